# promtool test rules deploy/prometheus/alerts.test.yaml
#
# A case that names no scheduler has only the series that agents serve.
rule_files: [alerts.yaml]

tests:
  - name: a sound fleet is quiet, however many calls find a partner busy
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_fleet_size{job="f", instance="a"}', values: 2x15}
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_stale{job="f", instance="a"}', values: 0x15}
      - {series: 'rollcall_agent_leader_changes_total{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_rank{job="f", instance="b"}', values: 2x15}
      - {series: 'rollcall_agent_fleet_size{job="f", instance="b"}', values: 2x15}
      - {series: 'rollcall_agent_leader{job="f", instance="b"}', values: 0x15}
      - {series: 'rollcall_agent_meetings_total{job="f", instance="a"}', values: 0+100x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="a"}', values: 0+30x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="a"}', values: 0+10x15}
      - {series: 'rollcall_agent_meetings_total{job="f", instance="b"}', values: 0+100x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="b"}', values: 0+10x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="b"}', values: 0+0x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="b"}', values: 0+30x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

  - name: two fleets may hold the same ranks
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_rank{job="g", instance="b"}', values: 1x15}
      - {series: 'rollcall_agent_leader{job="g", instance="b"}', values: 1x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

  - name: an agent has no rank
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_rank{job="f", instance="b"}', values: 0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RollcallNotRanked"}', value: 1}

  - name: a rank is beyond n
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 3x15}
      - {series: 'rollcall_agent_fleet_size{job="f", instance="a"}', values: 2x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RollcallNotRanked"}', value: 1}

  - name: the sides of a partition each have a leader
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_rank{job="f", instance="b"}', values: 1x15}
      - {series: 'rollcall_agent_leader{job="f", instance="b"}', values: 1x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RollcallNotRanked"}', value: 1}
          - {labels: '{alertname="RollcallNotOneLeader"}', value: 1}

  - name: nobody leads
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 2m
        exp_samples:
          - {labels: '{alertname="RollcallNotOneLeader"}', value: 1}

  - name: an agent is cut off
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_stale{job="f", instance="a"}', values: 1x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 3m
        exp_samples:
          - {labels: '{alertname="RollcallAgentCutOff"}', value: 1}

  - name: all agents have died, in one fleet of two
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 1x5 stale}
      - {series: 'rollcall_agent_leader{job="f", instance="b"}', values: 0x5 stale}
      - {series: 'rollcall_agent_leader{job="g", instance="c"}', values: 1x15}
      - {series: 'rollcall_agent_leader{job="g", instance="d"}', values: 0x5 stale}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 8m
        exp_samples:
          - {labels: '{alertname="RollcallFleetDead", job="f"}', value: 1}

  - name: one lease has a grant to spare, and one has none
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_leader{job="f", instance="a"}', values: 1x15}
      - {series: 'rollcall_agent_quorum{job="f", instance="a"}', values: 3x15}
      - {series: 'rollcall_agent_lease_grants{job="f", instance="a"}', values: 3x15}
      - {series: 'rollcall_agent_leader{job="g", instance="b"}', values: 1x15}
      - {series: 'rollcall_agent_quorum{job="g", instance="b"}', values: 3x15}
      - {series: 'rollcall_agent_lease_grants{job="g", instance="b"}', values: 4x15}
      - {series: 'rollcall_agent_leader{job="g", instance="c"}', values: 0x15}
      - {series: 'rollcall_agent_quorum{job="g", instance="c"}', values: 3x15}
      - {series: 'rollcall_agent_lease_grants{job="g", instance="c"}', values: 0x15}
    promql_expr_test:
      - expr: count by (alertname, job) (ALERTS{alertstate="firing"})
        eval_time: 6m
        exp_samples:
          - {labels: '{alertname="RollcallNoGrantToSpare", job="f"}', value: 1}

  - name: the lease flaps, on one agent after another
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_leader_changes_total{job="f", instance="a"}', values: 0+0.6x15}
      - {series: 'rollcall_agent_leader_changes_total{job="f", instance="b"}', values: 0+0.6x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="RollcallLeaderFlapping"}', value: 1}

  - name: calls reach nobody
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_meetings_total{job="f", instance="a"}', values: 0+100x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="a"}', values: 0+10x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_meetings_total{job="f", instance="b"}', values: 0+100x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="b"}', values: 0+0x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="b"}', values: 0+0x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="b"}', values: 0+0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="RollcallMeetingsFail"}', value: 1}

  - name: no meeting is ever finished
    interval: 1m
    input_series:
      - {series: 'rollcall_agent_meetings_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="a"}', values: 0+10x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="a"}', values: 0+0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="RollcallMeetingsFail"}', value: 1}

  - name: a scheduler speaks for its agents, so each alert fires once
    interval: 1m
    input_series:
      - {series: 'rollcall_ranked{job="f", instance="s"}', values: 0x15}
      - {series: 'rollcall_paused{job="f", instance="s"}', values: 0x15}
      - {series: 'rollcall_meetings_total{job="f", instance="s"}', values: 0+100x15}
      - {series: 'rollcall_skipped_meetings_total{job="f", instance="s"}', values: 0+10x15}
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 0x15}
      - {series: 'rollcall_agent_meetings_total{job="f", instance="a"}', values: 0+100x15}
      - {series: 'rollcall_agent_skipped_meetings_total{job="f", instance="a"}', values: 0+10x15}
      - {series: 'rollcall_agent_torn_meetings_total{job="f", instance="a"}', values: 0+0x15}
      - {series: 'rollcall_agent_busy_refusals_total{job="f", instance="a"}', values: 0+0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples:
          - {labels: '{alertname="RollcallNotRanked"}', value: 1}
          - {labels: '{alertname="RollcallMeetingsFail"}', value: 1}

  - name: a scheduler's pause is no alarm
    interval: 1m
    input_series:
      - {series: 'rollcall_ranked{job="f", instance="s"}', values: 0x15}
      - {series: 'rollcall_paused{job="f", instance="s"}', values: 1x15}
      - {series: 'rollcall_agent_rank{job="f", instance="a"}', values: 0x15}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 15m
        exp_samples: []

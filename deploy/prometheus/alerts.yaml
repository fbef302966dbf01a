# Example rules, for fleets with a scheduler and without. Scrape every daemon of a fleet, and give
# each fleet one `job`. The times suit `--profile lan`; for `field`, make them ten times as long.
groups:
  - name: rollcall
    rules:
      # Without a scheduler's verdict: an agent has no rank, one beyond its n, or another's.
      - alert: RollcallNotRanked
        expr: |
          (rollcall_ranked == 0 and rollcall_paused == 0)
          or (
            group by (job) (
              rollcall_agent_rank == 0
              or rollcall_agent_rank > rollcall_agent_fleet_size
              or count_values by (job) ("rank", rollcall_agent_rank) > 1
            )
            unless on (job) rollcall_ranked
          )
        for: 1m
        annotations:
          summary: The fleet has not been ranked for a minute. See `rollcall status`.
      - alert: RollcallNotOneLeader
        expr: sum by (job) (rollcall_agent_leader) != 1
        for: 1m
        annotations:
          summary: "{{ $value }} agents say that they lead. `rollcall events --fleet` shows why."
      # The other alerts need a series to fire on, and dead agents serve none.
      - alert: RollcallFleetDead
        expr: |
          group by (job) (last_over_time(rollcall_agent_leader[7d]))
          unless on (job) rollcall_agent_leader
        for: 1m
        annotations:
          summary: No agent of {{ $labels.job }} can be scraped any longer.
      - alert: RollcallNoGrantToSpare
        expr: |
          rollcall_agent_lease_grants <= rollcall_agent_quorum
          and rollcall_agent_quorum > 1 and rollcall_agent_leader == 1
        for: 5m
        annotations:
          summary: If one more agent stops, {{ $labels.job }} has no leader. See who is missing.
      - alert: RollcallAgentCutOff
        expr: rollcall_agent_stale == 1
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} cannot reach its fleet. Run `rollcall doctor` there."
      # An agent whose lease lapses makes way, so the changes are spread over the fleet.
      - alert: RollcallLeaderFlapping
        expr: sum by (job) (increase(rollcall_agent_leader_changes_total[10m])) > 10
        annotations:
          summary: The lead keeps being taken and lost. Try a longer --lease, or more --patience.
      # Both sides count a meeting that succeeds. A call that finds its partner busy is no failure.
      - alert: RollcallMeetingsFail
        expr: |
          rate(rollcall_skipped_meetings_total[5m]) > 0.05 * rate(rollcall_meetings_total[5m])
          or (
            sum by (job) (
              rate(rollcall_agent_skipped_meetings_total[5m])
              + rate(rollcall_agent_torn_meetings_total[5m])
              - rate(rollcall_agent_busy_refusals_total[5m])
            ) > 0.05 * sum by (job) (rate(rollcall_agent_meetings_total[5m])) / 2
            unless on (job) rollcall_meetings_total
          )
        for: 5m
        annotations:
          summary: Over 5% of meetings fail. `rollcall status` shows who cannot reach whom.

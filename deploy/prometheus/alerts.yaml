# Example rules. The times suit `--profile lan`; for `field`, make them ten times as long.
groups:
  - name: rollcall
    rules:
      - alert: RollcallNotRanked
        expr: rollcall_ranked == 0 and rollcall_paused == 0
        for: 1m
        annotations:
          summary: The fleet has not been ranked for a minute. See `rollcall status`.
      - alert: RollcallNotOneLeader
        expr: sum by (job) (rollcall_agent_leader) != 1
        for: 1m
        annotations:
          summary: "{{ $value }} agents say that they lead. Look for a partition."
      - alert: RollcallAgentCutOff
        expr: rollcall_agent_stale == 1
        for: 2m
        annotations:
          summary: "{{ $labels.instance }} cannot reach its fleet. Run `rollcall doctor` there."
      - alert: RollcallLeaderFlapping
        expr: increase(rollcall_agent_leader_changes_total[10m]) > 10
        annotations:
          summary: "{{ $labels.instance }} keeps taking and losing the lead. Try more --patience."
      - alert: RollcallMeetingsFail
        expr: rate(rollcall_skipped_meetings_total[5m]) > 0.05 * rate(rollcall_meetings_total[5m])
        for: 5m
        annotations:
          summary: Over 5% of meetings fail. `rollcall status` shows who cannot reach whom.

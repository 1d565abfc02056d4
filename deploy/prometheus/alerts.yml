groups:
  - name: valued
    rules:
      - alert: ValuedDown
        expr: up{job="valued"} == 0
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: ValuedModelStopped
        expr: valued_model_phase{phase="stopped"} == 1
        for: 1m
        labels: {severity: critical}
        annotations:
          summary: "Model {{ $labels.model }} takes no records until someone acts. Its status says how."

      - alert: ValuedModelBlocked
        expr: valued_model_phase{phase="blocked"} == 1
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: "Model {{ $labels.model }} cannot take records. Its status says why."

      - alert: ValuedNotCatchingUp
        expr: valued_model_phase{phase="catching_up"} == 1
        for: 30m
        labels: {severity: warning}
        annotations:
          summary: "Model {{ $labels.model }} has not caught up since it started."

      - alert: ValuedFallingBehind
        expr: valued_lag_records > 10000 and deriv(valued_lag_records[10m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Model {{ $labels.model }} is {{ $value }} records behind, and losing ground."

      - alert: ValuedCheckpointStale
        expr: valued_checkpoint_age_seconds > 300
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "Model {{ $labels.model }} has not been saved for five minutes."

      - alert: ValuedSolverStale
        expr: valued_solver_age_seconds > 300
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "The solved values of model {{ $labels.model }} are over five minutes old."

      - alert: ValuedMergeStuck
        expr: max by (model) (valued_merge_delay_seconds) > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "What the members of model {{ $labels.model }} commit is not being merged, so its values are stale."

      - alert: ValuedRebalanceStuck
        expr: max by (model) (valued_rebalance_seconds) > 60
        for: 2m
        labels: {severity: critical}
        annotations:
          summary: "A member of model {{ $labels.model }} has had no assignment for minutes."

      - alert: ValuedRecordsMissed
        # A gap is often skipped before the first scrape, where increase() has nothing to compare.
        expr: >-
          increase(valued_missed_records_total[15m]) > 0
          or valued_missed_records_total
            > (last_over_time(valued_missed_records_total[7d] offset 15m) or 0 * valued_missed_records_total)
        labels: {severity: warning}
        annotations:
          summary: "Records of model {{ $labels.model }} were deleted before they were read."

      - alert: ValuedRejectingRecords
        expr: rate(valued_rejected_records_total[10m]) > 0.05 * rate(valued_records_total[10m])
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Model {{ $labels.model }} rejects many records. Its /rejects says why."

      - alert: ValuedOverloaded
        expr: rate(valued_http_overloads_total[5m]) > 0
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "Requests to {{ $labels.route }} are being turned away ({{ $labels.reason }})."

      - alert: ValuedNeedsAttention
        expr: valued_warnings{code=~"memory_low|memory_full|reload_failed|not_authorized|stored_state_unused|copy_not_saved"} > 0
        for: 5m
        labels: {severity: warning}
        annotations:
          summary: "Model {{ $labels.model }} has the warning {{ $labels.code }}."

      - alert: ValuedValuesInDoubt
        expr: valued_warnings{code=~"field_missing|many_breaks|split_episodes|td_diverged|ml_unconverged|not_markov|dominant_reward|endless_loop|forecasts_worse|forecasts_miscalibrated"} > 0
        for: 30m
        labels: {severity: info}
        annotations:
          summary: "Model {{ $labels.model }} has the warning {{ $labels.code }}."

# promtool test rules alerts_test.yml
rule_files: [alerts.yml]

tests:
  - name: lag alerts when it grows, and not while a backfill shrinks it
    interval: 1m
    input_series:
      - {series: 'valued_lag_records{model="behind"}', values: 20000+1000x30}
      - {series: 'valued_lag_records{model="backfill"}', values: 900000-1000x30}
    alert_rule_test:
      - alertname: ValuedFallingBehind
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, model: behind}
            exp_annotations: {summary: "Model behind is 40000 records behind, and losing ground."}

  - name: rejects alert when nothing at all is accepted, and not when they are rare
    interval: 1m
    input_series:
      - {series: 'valued_records_total{model="broken"}', values: 0+0x30}
      - {series: 'valued_rejected_records_total{model="broken"}', values: 0+100x30}
      - {series: 'valued_records_total{model="sound"}', values: 0+1000x30}
      - {series: 'valued_rejected_records_total{model="sound"}', values: 0+1x30}
    alert_rule_test:
      - alertname: ValuedRejectingRecords
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, model: broken}
            exp_annotations: {summary: "Model broken rejects many records. Its /rejects says why."}

  - name: a dominant reward alerts, and the routine warnings of a young model do not
    interval: 1m
    input_series:
      - {series: 'valued_warnings{model="young",code="estimator_biased"}', values: 1x60}
      - {series: 'valued_warnings{model="young",code="estimator_added"}', values: 1x60}
      - {series: 'valued_warnings{model="young",code="waits_too_long"}', values: 1x60}
      - {series: 'valued_warnings{model="odd",code="dominant_reward"}', values: 1x60}
      - {series: 'valued_warnings{model="changed",code="forecasts_worse"}', values: 1x60}
    alert_rule_test:
      - alertname: ValuedValuesInDoubt
        eval_time: 45m
        exp_alerts:
          - exp_labels: {severity: info, model: odd, code: dominant_reward}
            exp_annotations: {summary: "Model odd has the warning dominant_reward."}
          - exp_labels: {severity: info, model: changed, code: forecasts_worse}
            exp_annotations: {summary: "Model changed has the warning forecasts_worse."}

  - name: a gap alerts for a while, even if it was skipped before the first scrape or in an outage
    interval: 1m
    input_series:
      - {series: 'valued_missed_records_total{model="first"}', values: _x60 500x60}
      - {series: 'valued_missed_records_total{model="outage"}', values: 7x9 _x50 500x60}
      - {series: 'valued_missed_records_total{model="seen"}', values: 0x60 500x59}
      - {series: 'valued_missed_records_total{model="old"}', values: 7x9 _x50 7x60}
      - {series: 'valued_missed_records_total{model="none"}', values: _x60 0x60}
    alert_rule_test:
      - alertname: ValuedRecordsMissed
        eval_time: 65m
        exp_alerts:
          - exp_labels: {severity: warning, model: first}
            exp_annotations: {summary: "Records of model first were deleted before they were read."}
          - exp_labels: {severity: warning, model: outage}
            exp_annotations: {summary: "Records of model outage were deleted before they were read."}
          - exp_labels: {severity: warning, model: seen}
            exp_annotations: {summary: "Records of model seen were deleted before they were read."}
      - alertname: ValuedRecordsMissed
        eval_time: 80m

  - name: overload alerts when it lasts, and not after one burst
    interval: 1m
    input_series:
      - {series: 'valued_http_overloads_total{route="/v1/backup",reason="memory"}', values: 0+5x30}
      - {series: 'valued_http_overloads_total{route="/v1/backup",reason="queue"}', values: 0x17 50x12}
    alert_rule_test:
      - alertname: ValuedOverloaded
        eval_time: 20m
        exp_alerts:
          - exp_labels: {severity: warning, route: /v1/backup, reason: memory}
            exp_annotations: {summary: "Requests to /v1/backup are being turned away (memory)."}

  - name: a refused reload alerts until it is mended
    interval: 1m
    input_series:
      - {series: 'valued_warnings{model="shop",code="reload_failed"}', values: 1x10 stale}
    alert_rule_test:
      - alertname: ValuedNeedsAttention
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: warning, model: shop, code: reload_failed}
            exp_annotations: {summary: "Model shop has the warning reload_failed."}
      - alertname: ValuedNeedsAttention
        eval_time: 15m

  - name: a stuck merge or rebalance alerts once for the model, and a passing one does not
    interval: 1m
    input_series:
      - {series: 'valued_merge_delay_seconds{model="stuck",instance="a"}', values: 0+60x10}
      - {series: 'valued_merge_delay_seconds{model="stuck",instance="b"}', values: 0+60x10}
      - {series: 'valued_merge_delay_seconds{model="sound",instance="a"}', values: 0 0 0 0 0 70 0 0}
      - {series: 'valued_rebalance_seconds{model="stuck",instance="a"}', values: 0+60x10}
      - {series: 'valued_rebalance_seconds{model="sound",instance="a"}', values: 0 0 0 0 0 70 0 0}
    alert_rule_test:
      - alertname: ValuedMergeStuck
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, model: stuck}
            exp_annotations: {summary: "What the members of model stuck commit is not being merged, so its values are stale."}
      - alertname: ValuedRebalanceStuck
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: critical, model: stuck}
            exp_annotations: {summary: "A member of model stuck has had no assignment for minutes."}

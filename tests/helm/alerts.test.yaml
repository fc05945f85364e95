# promtool test rules tests/helm/alerts.test.yaml
rule_files: [../../helm/streamcpn/files/alerts.yaml]
evaluation_interval: 1m

tests:
  - name: a healthy worker raises nothing, whatever it counted long ago or another job counts now
    interval: 1m
    input_series:
      - {series: 'up{job="streamcpn-worker", instance="a"}', values: 1x90}
      - {series: 'process_start_time_seconds{job="streamcpn-worker", instance="a"}', values: -9000x90}
      - {series: 'streamcpn_ready{job="streamcpn-worker", instance="a"}', values: 1x90}
      - {series: 'streamcpn_messages_total{job="streamcpn-worker", instance="a"}', values: 0+10x90}
      - {series: 'streamcpn_lag_records{job="streamcpn-worker", instance="a", topic="in"}', values: 50x90}
      - {series: 'streamcpn_clock_delay_seconds{job="streamcpn-worker", instance="a"}', values: 2x90}
      - {series: 'streamcpn_dead_letters_total{job="streamcpn-worker", instance="a", topic="in"}', values: 3x90}
      - {series: 'streamcpn_lost_offsets_total{job="streamcpn-worker", instance="a", topic="in"}', values: 3x90}
      # A rebalance, a scrape that failed, and a harmless warning.
      - {series: 'streamcpn_commit_failures_total{job="streamcpn-worker", instance="a"}', values: 0x9 4x80}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="no-start", severity="error"}', values: 7x9 stale _x9 7x70}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="duplicate", severity="warning"}', values: 0+1x90}
      - {series: 'streamcpn_violations_total{job="other", instance="b", protocol="p", kind="no-start", severity="error"}', values: 0+1x90}
    promql_expr_test:
      - {expr: 'count_over_time(ALERTS{alertstate="firing"}[90m])', eval_time: 90m, exp_samples: []}

  - name: one violation fires at once and resolves
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="streamcpn-worker", instance="a"}', values: -9000x20}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="no-start", severity="error"}', values: 0x9 1x10}
    alert_rule_test:
      - {alertname: StreamCPNViolations, eval_time: 9m}
      - alertname: StreamCPNViolations
        eval_time: 10m
        exp_alerts: &violation
          - exp_labels: {severity: critical, protocol: p, kind: no-start}
            exp_annotations:
              summary: "Conversations broke p: no-start"
              description: The violations topic and the dashboard say which conversations, and who is to blame.
      - {alertname: StreamCPNViolations, eval_time: 17m}

  - name: what a worker counted before its first scrape fires too
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="streamcpn-worker", instance="a"}', values: _x10 590x70}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="no-start", severity="error"}', values: _x10 1x70}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="late-arrival", severity="warning"}', values: _x10 1x70}
      - {series: 'streamcpn_dead_letters_total{job="streamcpn-worker", instance="a", topic="in"}', values: _x10 1x70}
      - {series: 'streamcpn_lost_offsets_total{job="streamcpn-worker", instance="a", topic="in"}', values: _x10 1x70}
      - {series: 'streamcpn_ready{job="streamcpn-worker", instance="a"}', values: 1x80}
    alert_rule_test:
      - {alertname: StreamCPNViolations, eval_time: 10m, exp_alerts: *violation}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 10m
        exp_samples:
          - {labels: '{alertname="StreamCPNViolations"}', value: 1}
          - {labels: '{alertname="StreamCPNVerdictsInDoubt"}', value: 1}
          - {labels: '{alertname="StreamCPNDeadLetters"}', value: 1}
          - {labels: '{alertname="StreamCPNInputLost"}', value: 1}
      - {expr: ALERTS, eval_time: 75m, exp_samples: []}

  - name: a restart that counts back up to the same number fires
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="streamcpn-worker", instance="a"}', values: -9000x9 590x9}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", protocol="p", kind="no-start", severity="error"}', values: 1x19}
    alert_rule_test:
      - {alertname: StreamCPNViolations, eval_time: 9m}
      - {alertname: StreamCPNViolations, eval_time: 10m, exp_alerts: *violation}

  - name: each trouble of a worker that has run for long fires its alert, after its wait
    interval: 1m
    input_series:
      - {series: 'process_start_time_seconds{job="streamcpn-worker", instance="a"}', values: -9000x70}
      - {series: 'streamcpn_ready{job="streamcpn-worker", instance="a"}', values: 1x70}
      - {series: 'streamcpn_ready{job="streamcpn-worker", instance="restoring"}', values: 0x70}
      - {series: 'up{job="streamcpn-worker", instance="crashing"}', values: 0x70}
      - {series: 'streamcpn_violations_total{job="streamcpn-worker", instance="a", kind="clock-skew", severity="warning"}', values: 0+1x70}
      - {series: 'streamcpn_dead_letters_total{job="streamcpn-worker", instance="a", topic="in"}', values: 0+1x70}
      - {series: 'streamcpn_lost_offsets_total{job="streamcpn-worker", instance="a", topic="in"}', values: 0+1x70}
      - {series: 'streamcpn_lag_records{job="streamcpn-worker", instance="a", topic="in", partition="0"}', values: 60000x70}
      - {series: 'streamcpn_lag_records{job="streamcpn-worker", instance="a", topic="in", partition="1"}', values: 60000x70}
      - {series: 'streamcpn_clock_delay_seconds{job="streamcpn-worker", instance="a", partition="0"}', values: 301x70}
      - {series: 'streamcpn_commit_failures_total{job="streamcpn-worker", instance="a"}', values: 0+1x70}
      - {series: 'streamcpn_messages_total{job="streamcpn-worker", instance="a"}', values: 5x70}
    promql_expr_test:
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 9m
        exp_samples:
          - &doubt {labels: '{alertname="StreamCPNVerdictsInDoubt"}', value: 1}
          - &dead {labels: '{alertname="StreamCPNDeadLetters"}', value: 1}
          - &lost {labels: '{alertname="StreamCPNInputLost"}', value: 1}
      - expr: count by (alertname) (ALERTS{alertstate="firing"})
        eval_time: 65m
        exp_samples:
          - *doubt
          - *dead
          - *lost
          - {labels: '{alertname="StreamCPNWorkerNotReady"}', value: 2}
          - {labels: '{alertname="StreamCPNLagging"}', value: 1}
          - {labels: '{alertname="StreamCPNClockBehind"}', value: 1}
          - {labels: '{alertname="StreamCPNCommitsFailing"}', value: 1}
          - {labels: '{alertname="StreamCPNHearsNothing"}', value: 1}

  - name: a quick restart is no outage, but workers that stay unready or vanish are
    interval: 1m
    input_series:
      - {series: 'streamcpn_ready{job="streamcpn-worker", instance="a"}', values: 1x4 0x2 1x1 0x9 1x4 stale}
    alert_rule_test:
      - {alertname: StreamCPNDown, eval_time: 7m}
      - alertname: StreamCPNDown
        eval_time: 16m
        exp_alerts: &down
          - exp_labels: {severity: critical}
            exp_annotations:
              summary: No StreamCPN worker is ready
              description: Violations are not being reported. Read the workers' logs, and check Kafka.
      - {alertname: StreamCPNDown, eval_time: 22m}
      - {alertname: StreamCPNDown, eval_time: 31m, exp_alerts: *down}

# A plain Prometheus rule file, for workers scraped as the job streamcpn-worker.
# The chart changes that selector, and can change the threshold with which each expression ends.
#
# increase() misses what a worker counted before its first scrape, so a young worker's counters
# are taken whole.
groups:
  - name: streamcpn
    rules:
      - alert: StreamCPNViolations
        expr: |
          sum by (protocol, kind) (
            streamcpn_violations_total{job="streamcpn-worker", severity="error"} > 0
              and on (instance) time() - process_start_time_seconds{job="streamcpn-worker"} < 300
            or increase(streamcpn_violations_total{job="streamcpn-worker", severity="error"}[5m])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "Conversations broke {{ $labels.protocol }}: {{ $labels.kind }}"
          description: The violations topic and the dashboard say which conversations, and who is to blame.

      - alert: StreamCPNVerdictsInDoubt
        expr: |
          sum by (kind) (
            streamcpn_violations_total{job="streamcpn-worker", kind=~"late-arrival|clock-skew|unknown-protocol|limit-exceeded"} > 0
              and on (instance) time() - process_start_time_seconds{job="streamcpn-worker"} < 900
            or increase(streamcpn_violations_total{job="streamcpn-worker", kind=~"late-arrival|clock-skew|unknown-protocol|limit-exceeded"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "Some messages could not be judged as usual: {{ $labels.kind }}"
          description: Check the topology's grace, max_skew, protocols and limits.

      - alert: StreamCPNDeadLetters
        expr: |
          sum by (topic) (
            streamcpn_dead_letters_total{job="streamcpn-worker"} > 0
              and on (instance) time() - process_start_time_seconds{job="streamcpn-worker"} < 900
            or increase(streamcpn_dead_letters_total{job="streamcpn-worker"}[15m])
          ) > 0
        labels: {severity: warning}
        annotations:
          summary: "Records on {{ $labels.topic }} cannot be read"
          description: The dead-letters topic has each with its reason. Their conversations lack a message.

      - alert: StreamCPNInputLost
        expr: |
          sum by (topic) (
            streamcpn_lost_offsets_total{job="streamcpn-worker"} > 0
              and on (instance) time() - process_start_time_seconds{job="streamcpn-worker"} < 3600
            or increase(streamcpn_lost_offsets_total{job="streamcpn-worker"}[1h])
          ) > 0
        labels: {severity: critical}
        annotations:
          summary: "Kafka deleted records of {{ $labels.topic }} before they were read"
          description: Verdicts on the conversations in the gap cannot be trusted. Lengthen the topic's retention.

      - alert: StreamCPNDown
        expr: absent(streamcpn_ready{job="streamcpn-worker"} == 1) > 0
        for: 5m
        labels: {severity: critical}
        annotations:
          summary: No StreamCPN worker is ready
          description: Violations are not being reported. Read the workers' logs, and check Kafka.

      - alert: StreamCPNWorkerNotReady
        expr: |
          count by (instance, pod) (
            up{job="streamcpn-worker"} == 0 or streamcpn_ready{job="streamcpn-worker"} == 0
          ) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: "The worker at {{ $labels.instance }} is not ready"
          description: It is restoring, cannot reach Kafka, or keeps ending. Its log says which.

      - alert: StreamCPNLagging
        expr: sum by (topic) (streamcpn_lag_records{job="streamcpn-worker"}) > 100000
        for: 10m
        labels: {severity: warning}
        annotations:
          summary: "The workers are falling behind on {{ $labels.topic }}"
          description: Verdicts come late. Add workers, up to the number of partitions.

      - alert: StreamCPNClockBehind
        expr: max(streamcpn_clock_delay_seconds{job="streamcpn-worker"}) > 300
        for: 10m
        labels: {severity: critical}
        annotations:
          summary: "The monitor's clock is {{ $value | humanizeDuration }} behind"
          description: Violations and missed deadlines are reported that much later. Find the partition that lags.

      - alert: StreamCPNCommitsFailing
        expr: sum(increase(streamcpn_commit_failures_total{job="streamcpn-worker"}[5m])) > 0
        for: 15m
        labels: {severity: warning}
        annotations:
          summary: The workers keep falling back to their last commit
          description: Nothing is lost, but work is done again. Their logs give Kafka's reason.

      - alert: StreamCPNHearsNothing
        expr: count(sum(increase(streamcpn_messages_total{job="streamcpn-worker"}[10m])) == 0) > 0
        for: 1h
        labels: {severity: warning}
        annotations:
          summary: StreamCPN has judged no message for an hour
          description: Either nobody talks, or the messages go to another topic or are filtered out.

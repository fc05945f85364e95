# SCRAM over TLS, a published dashboard, monitoring, a closed network, scaling on lag.
image: {repository: registry.example.com/streamcpn}
imagePullSecrets: [{name: registry}]
appId: agents
kafka:
  brokers: ["kafka-0.kafka.svc:9093", "kafka-1.kafka.svc:9093"]
  securityProtocol: SASL_SSL
  tls:
    ca: {existingSecret: kafka-ca}
  sasl: {username: streamcpn, existingSecret: kafka-user}
topics: {partitions: 24}
topology: {existingConfigMap: protocols, revision: "7"}
worker:
  cacheMiB: 1024
  resources:
    requests: {memory: 4Gi}
    limits: {memory: 4Gi}
  persistence: {size: 50Gi, storageClass: ssd}
dashboard:
  enabled: true
  auth: {existingSecret: dashboard-token}
  ingress: {enabled: true, host: streamcpn.example.com, className: public, tlsSecret: dashboard-tls}
monitoring:
  serviceMonitor: {enabled: true, labels: {release: prometheus}}
  prometheusRule:
    enabled: true
    labels: {release: prometheus}
    alertLabels: {team: agents}
    alerts:
      StreamCPNLagging: {threshold: 5000000, for: 30m, severity: critical}
      StreamCPNDeadLetters: {enabled: false}
  grafanaDashboard: {enabled: true}
networkPolicy:
  enabled: true
  metricsFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: monitoring}}}]
  dashboardFrom: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: ingress}}}]
  kafkaTo: [{namespaceSelector: {matchLabels: {kubernetes.io/metadata.name: kafka}}}]
  extraEgress: [{ports: [{port: 8081}]}]
keda: {enabled: true, maxReplicas: 12, lagThreshold: 1000000}
priorityClassName: monitoring
nodeSelector: {kubernetes.io/os: linux}
tolerations: [{key: dedicated, operator: Equal, value: monitoring, effect: NoSchedule}]
podLabels: {team: agents}
podAnnotations: {example.com/owner: agents}

# docs/helm.md explains every value. values.schema.json refuses unknown and contradictory ones.

image:
  repository: streamcpn  # Build the Dockerfile and push it to a registry of your own.
  tag: ""                # By default the chart's appVersion.
  digest: ""
  pullPolicy: IfNotPresent

# Names the topics and the consumer group; by default the release's name.
# Unique in the Kafka cluster. Another id starts over with no state.
appId: ""

kafka:
  brokers: ["kafka:9092"]
  securityProtocol: PLAINTEXT  # Or SSL, SASL_SSL, SASL_PLAINTEXT.
  tls:
    ca: {existingSecret: "", key: ca.crt}                             # By default the system's authorities.
    client: {existingSecret: "", certKey: tls.crt, keyKey: tls.key}   # For mutual TLS.
  sasl:
    mechanism: SCRAM-SHA-512  # Or SCRAM-SHA-256, PLAIN.
    username: ""
    existingSecret: ""
    passwordKey: password

topics:
  createdBy: worker  # Or strimzi, or admin if you create them yourself.
  partitions: 12     # The most workers that can be busy. Fixed for the life of the appId.
  replicationFactor: 3
  keyed: false       # The input is already partitioned by conversation. Fixed likewise.
  strimzi:
    cluster: ""
    namespace: ""    # Where the Topic Operator watches; by default the release's.
    overrides: {}    # e.g. violations: {config: {retention.ms: "-1"}}, messages: {enabled: false}

# Give one of builtin, files and existingConfigMap. With none, it is the built-in fipa.
topology:
  builtin: ""
  files: {}              # Path to text: topology.yaml and its diagrams.
  existingConfigMap: ""
  revision: ""           # Any change to this rolls the pods.
  checkFirst: true       # A topology that fails `streamcpn check` fails the install or upgrade.
  checkArgs: [--quiet]

worker:
  replicas: 2
  standbys: 1            # Warm copies of each partition on other workers.
  cacheMiB: 384
  resources:             # The chart refuses memory too small for cacheMiB.
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 1Gi}
  persistence: {enabled: true, size: 10Gi, storageClass: ""}
  port: 6066
  sessionTimeoutSeconds: 60   # A pod that is back within this time keeps its partitions.
  startupTimeoutSeconds: 600
  terminationGracePeriodSeconds: 60
  podDisruptionBudget: {enabled: true, maxUnavailable: 1}
  topologySpreadConstraints:  # The chart adds the label selector.
    - {topologyKey: kubernetes.io/hostname, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}
    - {topologyKey: topology.kubernetes.io/zone, maxSkew: 1, whenUnsatisfiable: ScheduleAnyway}
  logLevel: info
  logFormat: json
  extraArgs: []

dashboard:
  enabled: false
  auth:
    enabled: true
    existingSecret: ""   # By default the chart makes a token, and keeps it through upgrades.
    tokenKey: token
  retention: 7d
  databaseMiB: 2048      # Past this the oldest goes early. The volume needs a quarter more.
  resources:
    requests: {cpu: 250m, memory: 512Mi}
    limits: {memory: 512Mi}
  persistence: {enabled: true, size: 4Gi, storageClass: ""}
  port: 8080
  service: {type: ClusterIP, port: 80, annotations: {}}
  ingress: {enabled: false, host: "", className: "", tlsSecret: "", annotations: {}}
  extraArgs: []

monitoring:
  serviceMonitor: {enabled: false, interval: 30s, labels: {}}
  prometheusRule:
    enabled: false
    labels: {}
    alertLabels: {}
    alerts: {}           # By name, e.g. StreamCPNLagging: {threshold: 500000, for: 30m, severity: critical}
  grafanaDashboard:
    enabled: false
    labels: {grafana_dashboard: "1"}
    annotations: {}

networkPolicy:
  enabled: false
  metricsFrom: []        # NetworkPolicy peers. Empty: nobody.
  dashboardFrom: []      # Empty: nobody, except through kubectl port-forward.
  kafkaTo: []            # Empty: any address, on the brokers' ports.
  extraEgress: []

keda:
  enabled: false         # Takes the place of worker.replicas.
  minReplicas: 2
  maxReplicas: 6
  lagThreshold: 100000   # Records behind, for each worker.

replay:
  enabled: false         # A Job that judges a stretch of history and prints the verdicts to its log.
  topics: []             # By default the topology's inputs.
  from: ""
  until: ""
  output: jsonl
  resources:
    requests: {cpu: "1", memory: 1Gi}
    limits: {memory: 1Gi}
  scratchSize: 10Gi
  extraArgs: []

# For every pod.
nameOverride: ""
fullnameOverride: ""
serviceAccount: {create: true, name: "", annotations: {}}
imagePullSecrets: []
podLabels: {}
podAnnotations: {}
priorityClassName: ""
nodeSelector: {}
tolerations: []
affinity: {}
extraEnv: []
extraVolumes: []
extraVolumeMounts: []
podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  fsGroup: 10001
  fsGroupChangePolicy: OnRootMismatch
  seccompProfile: {type: RuntimeDefault}
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: {drop: [ALL]}

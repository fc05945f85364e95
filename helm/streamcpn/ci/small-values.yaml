# A trial: one worker, no volumes, an open dashboard.
topology: {builtin: paper}
topics: {partitions: 1, replicationFactor: 1}
worker:
  replicas: 1
  persistence: {enabled: false}
  podDisruptionBudget: {enabled: false}
  topologySpreadConstraints: []
dashboard:
  enabled: true
  auth: {enabled: false}
  persistence: {enabled: false}

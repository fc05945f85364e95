# The topics that a worker would create, by the end of their names, under a topology's default limits.
messages: {}
states: {cleanup.policy: compact, min.compaction.lag.ms: "604800000"}
violations: {cleanup.policy: delete}
dead-letters: {cleanup.policy: delete}
status: {cleanup.policy: compact, segment.bytes: "2097152"}
positions: {cleanup.policy: compact, segment.bytes: "2097152"}
changelog:
  cleanup.policy: compact
  delete.retention.ms: "86400000"
  max.message.bytes: "4131072"
  segment.bytes: "134217728"
  segment.ms: "3600000"
repartition:
  cleanup.policy: delete
  max.message.bytes: "3211264"
  retention.bytes: "-1"
  retention.ms: "-1"
  segment.bytes: "134217728"
  segment.ms: "600000"

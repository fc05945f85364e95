# A Strimzi cluster named events, a KafkaUser with a certificate, and KafkaTopic resources.
kafka:
  brokers: ["events-kafka-bootstrap.kafka.svc:9093"]
  securityProtocol: SSL
  tls:
    ca: {existingSecret: events-cluster-ca-cert}
    client: {existingSecret: streamcpn, certKey: user.crt, keyKey: user.key}
topics:
  createdBy: strimzi
  strimzi:
    cluster: events
    namespace: kafka
    overrides:
      violations: {config: {retention.ms: "-1"}}
keda: {enabled: true}

# The least that an install needs.
kafka:
  brokers: ["kafka.kafka.svc:9092"]

# Kafka, a worker and the dashboard, for a trial on one machine: docker compose up --build
# Nothing here asks for a password, so every port is published on loopback only.
name: streamcpn

x-streamcpn: &streamcpn
  build: .
  environment:
    STREAMCPN_BROKER: kafka:19092
    STREAMCPN_APP_ID: streamcpn
    STREAMCPN_TOPOLOGY: ${STREAMCPN_TOPOLOGY:-fipa}
    STREAMCPN_WEB_HOST: 0.0.0.0
    STREAMCPN_WEB_PORT: "8080"
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  stop_grace_period: 1m
  depends_on:
    kafka: {condition: service_healthy}
  healthcheck:
    test: [CMD, python, -c, "from urllib.request import urlopen; urlopen('http://127.0.0.1:8080/readyz')"]
    interval: 10s
    timeout: 5s
    start_period: 2m

services:
  kafka:
    image: apache/kafka:4.4.0
    environment:
      KAFKA_NODE_ID: "1"
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: "1"
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: "1"
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: "0"
    ports: ["127.0.0.1:9092:9092"]
    volumes: ["kafka:/var/lib/kafka/data"]
    restart: unless-stopped
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "kafka:19092", --list]
      interval: 15s
      timeout: 30s
      start_period: 1m

  worker:
    <<: *streamcpn
    command: [worker, --instance-id=worker]
    ports: ["127.0.0.1:6066:8080"]
    volumes: ["worker:/var/lib/streamcpn"]

  dashboard:
    <<: *streamcpn
    command: [dashboard, --no-auth]
    ports: ["127.0.0.1:8080:8080"]
    volumes: ["dashboard:/var/lib/streamcpn"]

volumes:
  kafka:
  worker:
  dashboard:

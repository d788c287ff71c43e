# fraudstream on one machine, with one Kafka broker, one Redis and one PostgreSQL.
# First write three secrets to .env:
#
#   for name in HASH_SECRET API_KEY ADMIN_API_KEY; do echo "$name=$(openssl rand -hex 32)"; done >> .env
#   docker compose up --build --wait
#
# Any other setting can go in .env too. Add workers with `docker compose up --scale worker=3`.
name: fraudstream

x-fraudstream: &fraudstream
  build: .
  env_file: .env
  environment:
    KAFKA_BOOTSTRAP_SERVERS: kafka:19092
    REDIS_URL: redis://redis:6379
    DATABASE_URL: ${DATABASE_URL:-postgresql://fraudstream:${POSTGRES_PASSWORD:-fraudstream}@postgres/fraudstream}
    LISTEN_HOST: 0.0.0.0
    HASH_SECRET: ${HASH_SECRET:?see the top of docker-compose.yaml}
    API_KEY: ${API_KEY:?see the top of docker-compose.yaml}
    ADMIN_API_KEY: ${ADMIN_API_KEY:?see the top of docker-compose.yaml}
  depends_on:
    kafka: {condition: service_healthy}
    redis: {condition: service_healthy}
  restart: unless-stopped
  stop_grace_period: 30s
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]

services:
  worker:
    <<: *fraudstream
    command: [worker, --port, "8000"]

  watcher:
    <<: *fraudstream
    command: [watcher, --port, "8000"]

  api:
    <<: *fraudstream
    command: [api, --port, "8000"]
    ports: ["127.0.0.1:8000:8000"]
    depends_on:
      kafka: {condition: service_healthy}
      redis: {condition: service_healthy}
      postgres: {condition: service_healthy}

  kafka:
    image: apache/kafka:4.1.0
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_LISTENERS: INTERNAL://:19092,HOST://:9092,CONTROLLER://localhost:9093
      KAFKA_ADVERTISED_LISTENERS: INTERNAL://kafka:19092,HOST://127.0.0.1:9092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: INTERNAL:PLAINTEXT,HOST:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INTERNAL
      KAFKA_LOG_DIRS: /var/lib/kafka/data
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_GROUP_INITIAL_REBALANCE_DELAY_MS: 0
    volumes: ["kafka:/var/lib/kafka/data"]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-topics.sh, --bootstrap-server, "localhost:19092", --list]
      interval: 10s
      timeout: 10s
      start_period: 60s
    restart: unless-stopped

  redis:
    image: redis:7.4
    # An evicted key would be a silently lost count, and an unsynced write a decision that a repeat could contradict.
    command: [redis-server, --appendonly, "yes", --appendfsync, always, --maxmemory-policy, noeviction]
    volumes: ["redis:/data"]
    healthcheck:
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
    restart: unless-stopped

  # It holds the history. Like Redis, it has no port outside this file's network.
  postgres:
    image: postgres:17
    environment:
      POSTGRES_USER: fraudstream
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-fraudstream}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, fraudstream]
      interval: 5s
      timeout: 3s
    restart: unless-stopped

volumes:
  kafka:
  redis:
  postgres:

# docker compose -f deploy/compose.yaml up --build
name: sievecast

x-sievecast: &sievecast
  image: sievecast
  pull_policy: never
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  restart: unless-stopped
  environment:
    SIEVECAST_BROKERS: kafka:19092
    SIEVECAST_CONFIG: /etc/sievecast/sievecast.toml
  volumes:
    - ./kubernetes/sievecast.toml:/etc/sievecast/sievecast.toml:ro
  depends_on:
    kafka: { condition: service_healthy }

services:
  kafka:
    image: apache/kafka:4.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:9092:9092"]
    environment:
      KAFKA_NODE_ID: 1
      KAFKA_PROCESS_ROLES: broker,controller
      KAFKA_LISTENERS: HOST://:9092,INSIDE://:19092,CONTROLLER://:9093
      KAFKA_ADVERTISED_LISTENERS: HOST://127.0.0.1:9092,INSIDE://kafka:19092
      KAFKA_LISTENER_SECURITY_PROTOCOL_MAP: HOST:PLAINTEXT,INSIDE:PLAINTEXT,CONTROLLER:PLAINTEXT
      KAFKA_INTER_BROKER_LISTENER_NAME: INSIDE
      KAFKA_CONTROLLER_LISTENER_NAMES: CONTROLLER
      KAFKA_CONTROLLER_QUORUM_VOTERS: 1@localhost:9093
      KAFKA_OFFSETS_TOPIC_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_REPLICATION_FACTOR: 1
      KAFKA_TRANSACTION_STATE_LOG_MIN_ISR: 1
      KAFKA_AUTO_CREATE_TOPICS_ENABLE: "false"
      KAFKA_LOG_DIRS: /var/lib/kafka/data
    volumes: [kafka:/var/lib/kafka/data]
    healthcheck:
      test: [CMD, /opt/kafka/bin/kafka-broker-api-versions.sh, --bootstrap-server, "kafka:19092"]
      interval: 10s
      timeout: 10s
      retries: 12

  coordinator:
    <<: *sievecast
    build: { context: .., dockerfile: deploy/Dockerfile }
    pull_policy: build
    command: [coordinator]
    ports: ["127.0.0.1:9470:9470"]

  standby:
    <<: *sievecast
    command: [coordinator]
    ports: ["127.0.0.1:9471:9470"]
    depends_on: &after-the-coordinator
      coordinator: { condition: service_started }

  worker:
    <<: *sievecast
    command: [worker]
    deploy: { replicas: 2 }
    depends_on: *after-the-coordinator

  agent:
    <<: *sievecast
    command: [agent, streaming-csg, --cost=1, --lambda=auto]
    ports: ["127.0.0.1:9472:9470"]
    depends_on: *after-the-coordinator

  bluesky:
    <<: *sievecast
    profiles: [bluesky]
    command: [ingest, bluesky, "--url=wss://jetstream2.us-east.bsky.network/subscribe", --topic=posts]
    depends_on: *after-the-coordinator

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports: ["127.0.0.1:9090:9090"]
    volumes:
      - ./prometheus:/etc/prometheus:ro
      - prometheus:/prometheus

  grafana:
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    ports: ["127.0.0.1:3000:3000"]
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/sievecast.json
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/sievecast.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/sievecast.yaml:ro
      - ./grafana/sievecast.json:/etc/grafana/dashboards/sievecast.json:ro

volumes:
  kafka:
  prometheus:

# The whole stack on one machine. It takes three secrets from deploy/.env: see docs/deploy.md.
name: cablegram

x-service: &service
  image: cablegram:0.1.0
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  # Long enough to finish an attempt and record its result.
  stop_grace_period: 45s
  depends_on: [postgres, rabbitmq]

x-settings: &settings
  CABLEGRAM_DATABASE_URL: postgres://cablegram:${PASSWORD:?}@postgres:5432/cablegram
  CABLEGRAM_AMQP_URL: amqp://cablegram:${PASSWORD:?}@rabbitmq:5672
  CABLEGRAM_ENCRYPTION_KEY: ${CABLEGRAM_ENCRYPTION_KEY:?}
  CABLEGRAM_ALLOWED_SUBNETS: ${CABLEGRAM_ALLOWED_SUBNETS:-}

services:
  api:
    <<: *service
    build:
      context: ..
      dockerfile: deploy/Dockerfile
    command: [cablegram-api]
    environment:
      <<: *settings
      CABLEGRAM_OPERATOR_KEY: ${CABLEGRAM_OPERATOR_KEY:?}
      CABLEGRAM_PUBLIC_URL: ${CABLEGRAM_PUBLIC_URL:-http://127.0.0.1:8080}
      CABLEGRAM_TRUSTED_PROXIES: ${CABLEGRAM_TRUSTED_PROXIES:-}
    ports: ["127.0.0.1:8080:8080"]

  dispatcher:
    <<: *service
    # The image is not published: the api service builds it.
    pull_policy: never
    command: [cablegram-dispatcher]
    environment: *settings
    deploy:
      replicas: 2

  postgres:
    image: postgres:17
    restart: unless-stopped
    shm_size: 256mb
    environment:
      POSTGRES_USER: cablegram
      POSTGRES_PASSWORD: ${PASSWORD:?}
    volumes: ["postgres:/var/lib/postgresql/data"]

  rabbitmq:
    image: rabbitmq:4
    restart: unless-stopped
    environment:
      RABBITMQ_DEFAULT_USER: cablegram
      RABBITMQ_DEFAULT_PASS: ${PASSWORD:?}

  prometheus:
    profiles: [monitoring]
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    volumes: ["./prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]
    ports: ["127.0.0.1:9090:9090"]

  grafana:
    profiles: [monitoring]
    image: grafana/grafana:12.1.0
    restart: unless-stopped
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${PASSWORD:?}
    volumes:
      - ./grafana/datasource.yaml:/etc/grafana/provisioning/datasources/cablegram.yaml:ro
      - ./grafana/provider.yaml:/etc/grafana/provisioning/dashboards/cablegram.yaml:ro
      - ./grafana/dashboard.json:/etc/grafana/dashboards/cablegram.json:ro
    ports: ["127.0.0.1:3000:3000"]

volumes:
  postgres:
  prometheus:

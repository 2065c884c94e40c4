# Mosquitto, PostgreSQL and two workers that share the five built-in sites.
# First run ./make-secrets; docs/operations.md has the rest.

x-worker: &worker
  build:
    context: ..
    dockerfile: infra/Dockerfile
  init: true
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  restart: unless-stopped
  depends_on:
    mosquitto: {condition: service_started}
    postgres: {condition: service_healthy}
  command: [run, --require-echo]
  secrets: [ca.crt, seinhuis.password, postgres.password, http.token]
  healthcheck:
    test: [CMD, python, -c, "import urllib.request as web; web.urlopen('http://127.0.0.1:8340/healthz')"]
    interval: 10s
    timeout: 5s
    start_period: 20s

x-settings: &settings
  SEINHUIS_BROKER: mqtts://seinhuis@mosquitto:8884
  SEINHUIS_CA_FILE: /run/secrets/ca.crt
  SEINHUIS_MQTT_PASSWORD_FILE: /run/secrets/seinhuis.password
  SEINHUIS_STORE: postgresql://seinhuis@postgres:5432/seinhuis
  SEINHUIS_POSTGRES_PASSWORD_FILE: /run/secrets/postgres.password
  SEINHUIS_HTTP: 0.0.0.0:8340
  SEINHUIS_HTTP_TOKEN_FILE: /run/secrets/http.token

services:
  mosquitto:
    image: eclipse-mosquitto:2.0
    restart: unless-stopped
    # Past the image's own script, which tries to change the owner of the read-only settings.
    entrypoint: [mosquitto, -c, /mosquitto/config/mosquitto.conf]
    # 8884 is for workers and adapters. Leave out its address to let in an adapter on another machine.
    ports: ["8883:8883", "127.0.0.1:8884:8884"]
    volumes: ["./mosquitto:/mosquitto/config:ro"]
    secrets: [broker.crt, broker.key, mosquitto.users, mosquitto.service-users]

  postgres:
    image: postgres:15
    restart: unless-stopped
    environment:
      POSTGRES_USER: seinhuis
      POSTGRES_PASSWORD_FILE: /run/secrets/postgres.password
      POSTGRES_INITDB_ARGS: --data-checksums
    volumes: ["store:/var/lib/postgresql/data"]
    secrets: [postgres.password]
    healthcheck:
      # Over TCP: while it sets itself up, the server answers on its socket only.
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, seinhuis]
      interval: 2s
      retries: 30

  # The dashboards speak plain HTTP, so they stay on this machine's loopback.
  worker-1:
    <<: *worker
    environment:
      <<: *settings
      SEINHUIS_WORKER: worker-1
    ports: ["127.0.0.1:8340:8340"]

  worker-2:
    <<: *worker
    environment:
      <<: *settings
      SEINHUIS_WORKER: worker-2
    ports: ["127.0.0.1:8341:8340"]

volumes:
  store: {name: seinhuis-store}

secrets:
  broker.crt: {file: secrets/broker.crt}
  broker.key: {file: secrets/broker.key}
  ca.crt: {file: secrets/ca.crt}
  http.token: {file: secrets/http.token}
  mosquitto.service-users: {file: secrets/mosquitto.service-users}
  mosquitto.users: {file: secrets/mosquitto.users}
  postgres.password: {file: secrets/postgres.password}
  seinhuis.password: {file: secrets/users/seinhuis}

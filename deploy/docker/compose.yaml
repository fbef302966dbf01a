# A fleet on one machine; see docs/containers.md.
#
#     docker compose -f deploy/docker/compose.yaml up -d --scale agent=12

x-daemon: &daemon
  image: ${ROLLCALL_IMAGE:-rollcall}
  # The image is made here. One of the same name in a registry would be somebody else's.
  pull_policy: never
  restart: unless-stopped
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 1m, max-file: "2"}

services:
  scheduler:
    <<: *daemon
    # Only if the image is missing, or with --build.
    build:
      context: ../..
      dockerfile: deploy/docker/Dockerfile
    command: [scheduler, --key=/keys/scheduler.key, --keygen, --share-agent-key=/agent-key]
    environment:
      ROLLCALL_OPERATOR_KEY: /keys/operator.key
      # A variable without a value comes from the shell that runs Compose.
      ROLLCALL_PROTOCOL:
      ROLLCALL_DEPTH:
      ROLLCALL_CONSTANTS:
      ROLLCALL_CONSTANT:
      ROLLCALL_COINS:
      ROLLCALL_CONTACTS:
      ROLLCALL_SEED:
      ROLLCALL_N:
      ROLLCALL_PROFILE:
      ROLLCALL_RATE:
      ROLLCALL_PATIENCE:
      ROLLCALL_DROP_AFTER:
      ROLLCALL_WAIT_FOR_AGENTS:
      ROLLCALL_LOG:
    ports: ["127.0.0.1:${ROLLCALL_PORT:-7480}:7480"]
    volumes: ["keys:/keys", "agent-key:/agent-key", "results:/work"]
    tmpfs: ["/tmp:size=16m,mode=1777"]
    # Agents wait for the first check, by which time their key exists.
    healthcheck:
      test: [CMD, rollcall, health]
      interval: 2s
      timeout: 5s
      start_period: 30s

  agent:
    <<: *daemon
    command: [agent, --key=/agent-key/agent.key, "--scheduler=scheduler:7400"]
    environment:
      ROLLCALL_ALLOW_FAULTS: ${ROLLCALL_ALLOW_FAULTS:-true}
      ROLLCALL_LOG:
    volumes: ["agent-key:/agent-key:ro"]
    depends_on:
      scheduler: {condition: service_healthy}
    deploy:
      replicas: 8

volumes:
  keys:
  agent-key:
  results:

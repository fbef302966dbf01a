# A fleet on one machine, with no scheduler; see docs/containers.md.
#
#     docker compose -f deploy/docker/compose.no-scheduler.yaml up -d --scale agent=12

x-confined: &confined
  image: ${ROLLCALL_IMAGE:-rollcall}
  # The image is made here. One of the same name in a registry would be somebody else's.
  pull_policy: never
  read_only: true
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 1m, max-file: "2"}

services:
  # Makes the keys, and ends. `run --rm operator status` and the like then reach the fleet.
  operator:
    <<: *confined
    command: [keygen, /keys, --if-missing, --share-agent-key=/agent-key]
    environment:
      ROLLCALL_API: http://agent:7480
      ROLLCALL_OPERATOR_KEY: /keys/operator.key
    volumes: ["keys:/keys", "agent-key:/agent-key", "results:/work"]
    healthcheck: {disable: true}

  agent:
    <<: *confined
    restart: unless-stopped
    # The service's name resolves to every agent that runs.
    command: [agent, --key=/agent-key/agent.key, "--join=agent:7400"]
    environment:
      ROLLCALL_ALLOW_FAULTS: ${ROLLCALL_ALLOW_FAULTS:-true}
      # A variable without a value comes from the shell that runs Compose.
      ROLLCALL_PROTOCOL:
      ROLLCALL_DEPTH:
      ROLLCALL_CONSTANTS:
      ROLLCALL_CONSTANT:
      ROLLCALL_COINS:
      ROLLCALL_PROFILE:
      ROLLCALL_RATE:
      ROLLCALL_PATIENCE:
      ROLLCALL_DROP_AFTER:
      ROLLCALL_LOG:
    ports: ["127.0.0.1::7480"]
    volumes: ["agent-key:/agent-key:ro"]
    depends_on:
      operator: {condition: service_completed_successfully}
    deploy:
      replicas: 8

volumes:
  keys:
  agent-key:
  results:

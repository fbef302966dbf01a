# Agents that move, on one machine. They find each other by beacons; see docs/containers.md.
#
#     ROLLCALL_CONTACTS=waypoint docker compose -f deploy/docker/compose.mobile.yaml up -d --scale agent=12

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

x-operator: &operator
  # The service's name resolves to every agent that runs, so each is reached even out of range.
  ROLLCALL_API: http://agent:7480
  ROLLCALL_OPERATOR_KEY: /keys/operator.key

services:
  # Makes the keys, and ends. `run --rm operator experiment /plans/wandering.toml` then reaches the fleet.
  operator:
    <<: *confined
    command: [keygen, /keys, --if-missing, --share-agent-key=/agent-key]
    environment: *operator
    volumes: ["keys:/keys", "agent-key:/agent-key", "results:/work", "../../examples/plans:/plans:ro"]
    healthcheck: {disable: true}

  agent:
    <<: *confined
    restart: unless-stopped
    command: [agent, --key=/agent-key/agent.key, --mobile]
    environment:
      ROLLCALL_ALLOW_FAULTS: ${ROLLCALL_ALLOW_FAULTS:-true}
      # News of an agent that wanders may take minutes to get round.
      ROLLCALL_FORGET_AFTER: ${ROLLCALL_FORGET_AFTER:-1h}
      # A variable without a value comes from the shell that runs Compose.
      ROLLCALL_N:
      ROLLCALL_CONSTANT:
      ROLLCALL_PROFILE:
      ROLLCALL_RATE:
      ROLLCALL_PATIENCE:
      ROLLCALL_LOG:
    ports: ["127.0.0.1::7480"]
    volumes: ["agent-key:/agent-key:ro"]
    depends_on:
      operator: {condition: service_completed_successfully}
    deploy:
      replicas: 12

  # Lets only the agents that are in range talk. With no ROLLCALL_CONTACTS it ends at once, and all are.
  range:
    <<: *confined
    restart: on-failure
    command: [range]
    environment:
      <<: *operator
      ROLLCALL_CONTACTS:
      ROLLCALL_AREA:
      ROLLCALL_RANGE:
      ROLLCALL_SPEED:
      ROLLCALL_SEED:
    volumes: ["keys:/keys:ro"]
    healthcheck: {disable: true}
    depends_on: [agent]

volumes:
  keys:
  agent-key:
  results:

# A fleet on a Docker Swarm; see docs/containers.md for the image and the keys.
#
#     ROLLCALL_KEYS=$PWD/keys docker stack deploy -c deploy/docker/stack.yaml rollcall
version: "3.8"

x-daemon: &daemon
  image: ${ROLLCALL_IMAGE:-rollcall}
  read_only: true
  cap_drop: [ALL]
  networks: [fleet]

services:
  scheduler:
    <<: *daemon
    command: [scheduler, --key=/run/secrets/scheduler.key]
    environment:
      ROLLCALL_OPERATOR_KEY: /run/secrets/operator.key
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
      # A new task has a new address, which takes a while to reach the other nodes.
      ROLLCALL_WAIT_FOR_AGENTS: ${ROLLCALL_WAIT_FOR_AGENTS:-15s}
      ROLLCALL_LOG:
    secrets:
      - {source: scheduler.key, uid: "65532", gid: "65532", mode: 0400}
      - {source: operator.key, uid: "65532", gid: "65532", mode: 0400}
    # No port is published: Swarm would open it on every address of every node.
    deploy:
      # A virtual address would hide from the scheduler where each agent is.
      endpoint_mode: dnsrr
      placement:
        constraints: [node.role == manager]
      resources:
        limits: {cpus: "1", memory: 256M}

  agent:
    <<: *daemon
    command: [agent, --key=/run/secrets/agent.key, "--scheduler=scheduler:7400"]
    hostname: "agent-{{.Task.Slot}}"
    environment:
      ROLLCALL_ALLOW_FAULTS:
      ROLLCALL_LOG:
    secrets:
      - {source: agent.key, uid: "65532", gid: "65532", mode: 0400}
    deploy:
      replicas: 8
      endpoint_mode: dnsrr
      resources:
        limits: {cpus: "0.5", memory: 128M}

networks:
  fleet:

secrets:
  agent.key: {file: "${ROLLCALL_KEYS:?set it to the absolute path of the keys}/agent.key"}
  scheduler.key: {file: "${ROLLCALL_KEYS}/scheduler.key"}
  operator.key: {file: "${ROLLCALL_KEYS}/operator.key"}

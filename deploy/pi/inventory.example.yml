# A host's name here becomes its agent's name. The scheduler's machine may be an agent too.
scheduler:
  hosts:
    pi-1:
agents:
  hosts:
    pi-1:
    pi-2:
    pi-3:
all:
  vars:
    ansible_user: pi
    ansible_host: "{{ inventory_hostname }}.local"

    # Further lines of agent.toml and scheduler.toml. `measure` needs allow-faults.
    rollcall_agent:
      allow-faults: true
    rollcall_scheduler:
      protocol: optimal-silent

    # Where multicast does not pass, give the scheduler's address:
    # rollcall_scheduler_address: 192.0.2.10:7400

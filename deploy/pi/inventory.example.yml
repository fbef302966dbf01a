# A host's name here becomes its agent's name.
agents:
  hosts:
    pi-1:
    pi-2:
    pi-3:

# Empty, so that no machine is special. For exact counts of meetings, name one host here.
scheduler:
  hosts:

all:
  vars:
    ansible_user: pi
    ansible_host: "{{ inventory_hostname }}.local"

    # Further lines of agent.toml and scheduler.toml. `measure` needs allow-faults.
    # With no `protocol`, a new fleet runs muster, and one that is set up keeps what it has.
    rollcall_agent:
      allow-faults: true
      # profile: field
      # contact-log: /var/lib/rollcall/contacts.log    # with rollcall_mobile
    rollcall_scheduler: {}

    # Where multicast does not pass, give some agents' addresses, or else the scheduler's:
    # rollcall_join: [192.0.2.11, 192.0.2.12]
    # rollcall_scheduler_address: 192.0.2.10:7400

    # For machines that move, or that are not all in range of each other:
    # rollcall_mobile: true

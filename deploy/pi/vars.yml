# What the inventory means for one machine.
packages: "{{ rollcall_packages | default(playbook_dir ~ '/../../dist') }}"
key_dir: "{{ rollcall_keys | default(inventory_dir ~ '/keys') | regex_replace('/+$', '') }}"
machines: "{{ groups.agents | default([]) | union(groups.scheduler | default([])) }}"
plays:
  scheduler: "{{ 'scheduler' in group_names }}"
  agent: "{{ 'agents' in group_names }}"
roles_here: "{{ plays | dict2items | selectattr('value') | map(attribute='key') | list }}"
other_roles: "{{ plays | list | difference(roles_here) }}"
way_to_scheduler: >-
  {{ {'scheduler': rollcall_scheduler_address}
     if rollcall_scheduler_address is defined else {'mdns': true} }}
way_to_agents: >-
  {{ {'join': rollcall_join}
     if rollcall_join is defined else {'mdns': true, 'no-scheduler': true} }}
is_mobile: "{{ rollcall_mobile | default(false) | bool }}"
way_to_neighbours: >-
  {{ {'mobile': true} | combine({'join': rollcall_join} if rollcall_join is defined else {}) }}
way_in: >-
  {{ way_to_neighbours if is_mobile
     else way_to_scheduler if groups.scheduler | default([]) else way_to_agents }}
usual_agent:
  key: agent.key
  name: "{{ inventory_hostname }}"
  listen: "[::]:7401"
  http: 127.0.0.1:7481
usual_scheduler:
  key: scheduler.key
  mdns: "{{ rollcall_scheduler_address is not defined }}"
settings:
  agent: >-
    {{ usual_agent | combine(way_in, {} if is_mobile else protocols.agent,
       {'also-accept': 'agent-also.key'} if also_dir else {}, rollcall_agent | default({})) }}
  scheduler: >-
    {{ usual_scheduler | combine(protocols.scheduler,
       {'also-accept': 'scheduler-also.key'} if also_dir else {}, rollcall_scheduler | default({})) }}

# Unless the inventory names a protocol, a machine keeps its own, a new one takes that of the others,
# and a new fleet runs muster.
me_and_others: "{{ [inventory_hostname] + machines }}"
protocols:
  agent: >-
    {{ me_and_others | map('extract', hostvars, 'agent_protocol') | select('defined') | first
       | default({'protocol': 'muster'}) }}
  scheduler: >-
    {{ me_and_others | map('extract', hostvars, 'scheduler_protocol') | select('defined') | first
       | default({'protocol': 'muster'}) }}

# The keys for this round of change-keys.yml. When that is run again, no machine goes back a round.
new_key_dir: "{{ key_dir }}.new"
round_here: "{{ [key_round | default(0), round_reached | int] | max }}"
own_dir: "{{ new_key_dir if round_here | int >= 2 else key_dir }}"
also_dir: "{{ ['', new_key_dir, key_dir, ''][round_here | int] }}"
latest_round: >-
  {{ ([key_round | default(0)]
      + machines | map('extract', hostvars, 'round_reached') | select('defined') | map('int') | list) | max }}

# Where the agent answers on its own machine, by the settings that it has now and by the new ones.
wildcard: '^(0\.0\.0\.0|\[::\]):'
old_url: http://{{ old_agent.http | default(usual_agent.http) | regex_replace(wildcard, '127.0.0.1:') }}
new_url: http://{{ settings.agent.http | regex_replace(wildcard, '127.0.0.1:') }}

# A restarted agent's fleet may have lost machines in the first turn, or be one side of a partition.
staying: >-
  {{ groups.agents | map('extract', hostvars) | selectattr('turn', 'defined')
     | rejectattr('turn', '==', 'first') | list | length }}
size: "{{ [staying | int, old_standing.json.n | default(1, true)] | min }}"
has_restarted: "{{ installed is changed or copied is changed or also_copied is changed or written is changed }}"

# A fleet that is no larger than its quorum never has a grant to spare.
needs_spare: "{{ has_restarted and size | int > settings.agent.quorum | default(size) | int }}"
operator_key: >-
  {{ lookup('ansible.builtin.file', (new_key_dir if latest_round | int >= 2 else key_dir) ~ '/operator.key',
            errors='ignore') | default('', true) }}

# Agents that differ in one of these cannot be in one fleet.
shared_settings: >-
  {{ ['protocol', 'depth', 'constants', 'constant', 'coins', 'forget-after', 'without-n', 'n',
      'mobile', 'scheduler'] + (['profile'] if is_mobile else []) }}

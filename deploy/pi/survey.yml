# Finds what a machine has now: its settings and its keys.
- name: Read the present settings
  ansible.builtin.slurp:
    src: /etc/rollcall/{{ item }}.toml
  loop: [agent, scheduler]
  register: old_files
  failed_when: false

- name: Look at the present keys
  ansible.builtin.stat:
    path: /etc/rollcall/{{ item }}.key
  loop: [agent, scheduler, agent-also, scheduler-also]
  register: old_keys

# Ansible reads no TOML, so values are compared as text, without their quotes and spaces.
- name: Take the settings apart
  ansible.builtin.set_fact:
    "old_{{ item.item }}": >-
      {{ dict(item.content | default('') | b64decode | regex_replace('[\x22\x27 \t\r]', '')
              | regex_findall('(?m)^([a-z_-]+)=([^#\n]*)')) }}
  loop: "{{ old_files.results }}"
  loop_control:
    label: "{{ item.item }}"

- name: Note the keys, and how far a change of them has come
  ansible.builtin.set_fact:
    key_sums: "{{ sums }}"
    round_reached: >-
      {{ 0 if not new_sum or sums[role] != new_sum else 2 if sums[role ~ '-also'] else 3 }}
  vars:
    role: "{{ roles_here | first }}"
    sums: >-
      {{ dict(old_keys.results | map(attribute='item')
              | zip(old_keys.results | map(attribute='stat.checksum', default=''))) }}
    new_key: "{{ new_key_dir }}/{{ role }}.key"
    new_sum: "{{ lookup('ansible.builtin.file', new_key, rstrip=false) | checksum if new_key is file else '' }}"

# A role counts as set up once it has a key. No line means the default of the release, and stays so.
- name: Note the protocol of each role that is set up
  ansible.builtin.set_fact:
    "{{ item }}_protocol": >-
      {{ ({'protocol': 'muster'} if 'mobile' in old else {'protocol': old.protocol} if 'protocol' in old else {}) }}
  vars:
    old: "{{ lookup('ansible.builtin.vars', 'old_' ~ item) }}"
  loop: [agent, scheduler]
  when: key_sums[item] | length > 0

# Sets `turn`, which says when a machine is updated: first, follower or leader.
- name: Ask the agent whether it leads
  ansible.builtin.uri:
    url: "{{ old_url }}/v1/leader"
    use_proxy: false
    timeout: 5
  register: old_lead
  failed_when: false
  check_mode: false

- name: Ask it for its standing
  ansible.builtin.uri:
    url: "{{ old_url }}/v1/self"
    use_proxy: false
    timeout: 5
  register: old_standing
  failed_when: false
  check_mode: false

# An agent that will fit its fleet no more could only wait for the others, who would wait for it.
- name: Give the machine its turn
  ansible.builtin.set_fact:
    turn: >-
      {{ 'first' if not (plays.agent and is_member and keeps_key and keeps_mode and keeps_rules)
         else 'leader' if old_lead.status == 200 else 'follower' }}
  vars:
    is_member: "{{ old_lead.status in [200, 503] and not old_standing.json.stale | default(false) }}"
    keeps_key: >-
      {{ key_round is defined or key_sums.agent ==
         lookup('ansible.builtin.file', key_dir ~ '/agent.key', rstrip=false, errors='ignore')
         | default('', true) | checksum }}
    keeps_mode: >-
      {{ ('join' in old_agent or 'no-scheduler' in old_agent) ==
         ('join' in settings.agent or 'no-scheduler' in settings.agent) }}
    keeps_rules: >-
      {{ shared_settings | map('extract', old_agent) | map('default', '') | map('lower') | list ==
         shared_settings | map('extract', settings.agent) | map('default', '') | map('lower')
         | map('regex_replace', '[\x22\x27 ]', '') | list }}

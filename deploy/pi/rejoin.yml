# Holds up the next machine until this one is back. If it never is, the rest are left as they are.
- name: Wait until the agent has its place in the fleet again
  ansible.builtin.uri:
    url: "{{ new_url }}/v1/self"
    use_proxy: false
    timeout: 5
    status_code: [200, 401]
  register: standing
  check_mode: false
  until: >-
    standing.status == 401 or standing.status == 200 and standing.json.rank is not none
    and not standing.json.stale and standing.json.n >= size | int
  retries: "{{ rollcall_rejoin_seconds | default(180) }}"
  delay: 1
  vars:
    # Its fleet may have lost machines in the first turn, and may be one side of a partition.
    staying: >-
      {{ groups.agents | map('extract', hostvars) | selectattr('turn', 'defined')
         | rejectattr('turn', '==', 'first') | list | length }}
    size: "{{ [staying | int, old_standing.json.n | default(1, true)] | min }}"

- name: Give it time instead, as it tells its standing only on loopback
  ansible.builtin.wait_for:
    timeout: 30
  when: standing.status == 401 and (installed is changed or copied is changed or written is changed)

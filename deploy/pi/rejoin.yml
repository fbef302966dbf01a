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

# An agent that has just started grants no lease. Were the next stopped now, the lead could be lost.
# A leader of an older release does not tell, and then the one wait stands in for its lease.
- name: Wait until the leader's lease can spare the next machine
  ansible.builtin.command:
    cmd: rollcall status --api {{ new_url }} --key /dev/stdin --wait 15 --until spare
    stdin: "{{ operator_key }}"
  no_log: true
  register: spare
  when: needs_spare and operator_key | length > 0
  until: spare.rc == 0 or 'is not known' in spare.stderr
  retries: "{{ rollcall_rejoin_seconds | default(180) | int // 15 }}"
  delay: 1
  changed_when: false
  failed_when: false
  ignore_errors: true

- name: Stop here if it cannot
  ansible.builtin.fail:
    msg: "{{ spare.stderr }}"
  when: spare.rc | default(0) != 0 and 'is not known' not in spare.stderr

- name: Give it time instead, if it does not tell its standing or there is no operator's key to ask with
  ansible.builtin.wait_for:
    timeout: 30
  when: standing.status == 401 and has_restarted or needs_spare and not operator_key

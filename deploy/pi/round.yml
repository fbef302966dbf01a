# Lets a round of change-keys.yml begin only if no machine would be left two rounds behind.
- name: Check that every machine has finished the last round
  ansible.builtin.assert:
    that: not behind
    fail_msg: >-
      {{ behind | join(', ') }} did not finish round {{ key_round - 1 }}, and would be shut out. Mend that,
      or take out of the inventory what is lost, and run change-keys.yml again.
    quiet: true
  vars:
    behind: >-
      {{ machines | difference(machines | map('extract', hostvars) | selectattr('finished_round', 'defined')
         | selectattr('finished_round', '==', key_round - 1) | map(attribute='inventory_hostname')) }}
  when: key_round | default(0) > 1

# Gives a running fleet new keys, machine by machine. See docs/guides/tasks.md.
#
# Any two machines admit each other only if they are at most one round apart. So a round begins
# only once all have finished the last, and a run that has stopped can be repeated.
- name: Prepare the new keys
  hosts: scheduler:agents
  gather_facts: false
  vars_files: [vars.yml]
  run_once: true
  tasks:
    - name: Check that the fleet has keys
      ansible.builtin.assert:
        that: (key_dir ~ '/agent.key') is file
        fail_msg: There is no {{ key_dir }}/agent.key. Set rollcall_keys, or run playbook.yml first.
        quiet: true

    - name: Make them on this machine, unless an earlier run has
      ansible.builtin.command:
        argv: [rollcall, keygen, "{{ new_key_dir }}"]
        creates: "{{ new_key_dir }}/agent.key"
      delegate_to: localhost
      become: false

- name: "Round 1: also accept the new keys"
  ansible.builtin.import_playbook: playbook.yml
  vars: {key_round: 1}

- name: "Round 2: use the new keys, and also accept the old"
  ansible.builtin.import_playbook: playbook.yml
  vars: {key_round: 2}

- name: "Round 3: accept the new keys alone"
  ansible.builtin.import_playbook: playbook.yml
  vars: {key_round: 3}

- name: Put the new keys in the place of the old
  hosts: scheduler:agents
  gather_facts: false
  vars_files: [vars.yml]
  vars: {key_round: 4}
  tasks:
    - ansible.builtin.import_tasks: round.yml

    - name: Keep the old as keys.old, and any from before under a number
      ansible.builtin.shell:
        cmd: >-
          mv --no-target-directory --backup=numbered {{ key_dir | quote }} {{ (key_dir ~ '.old') | quote }}
          && mv --no-target-directory {{ new_key_dir | quote }} {{ key_dir | quote }}
      delegate_to: localhost
      become: false
      run_once: true

# Takes the machines of an inventory to a running fleet. See docs/guides/field-test.md.
#
# An agent that stops gives up its rank. With the leader last, the lead moves only once.
- name: Prepare, and restart nothing
  hosts: scheduler:agents
  become: true
  gather_facts: false
  vars_files: [vars.yml]
  tasks:
    - name: Check the inventory
      ansible.builtin.assert:
        that: groups.scheduler | default([]) | length <= 1
        fail_msg: Put at most one host in the group "scheduler".
        quiet: true
      run_once: true

    - name: Check that a fleet that moves has no scheduler
      ansible.builtin.assert:
        that: not (is_mobile and groups.scheduler | default([]))
        fail_msg: Leave the group "scheduler" empty, or take rollcall_mobile out.
        quiet: true

    - name: Check that no change of keys is half done
      ansible.builtin.assert:
        that: key_round is defined or new_key_dir is not exists
        fail_msg: There is a {{ new_key_dir }}, so finish the change of keys first. Run change-keys.yml again.
        quiet: true

    - ansible.builtin.import_tasks: round.yml

    - name: Make the fleet's keys on this machine, unless it has some
      ansible.builtin.command:
        argv: [rollcall, keygen, "{{ key_dir }}"]
        creates: "{{ key_dir }}/agent.key"
      delegate_to: localhost
      become: false
      run_once: true

    # Not the kernel's, which may have 64 bits under a 32-bit system.
    - name: Ask for the architecture
      ansible.builtin.command: dpkg --print-architecture
      register: architecture
      changed_when: false
      check_mode: false

    - name: Copy the package that deploy/pi/build made
      ansible.builtin.copy:
        src: "{{ packages }}/rollcall-{{ architecture.stdout }}.deb"
        dest: /var/cache/rollcall.deb
        mode: "0644"

    - ansible.builtin.import_tasks: survey.yml
    - ansible.builtin.import_tasks: turn.yml

- name: Update the machines that have no place to keep, all at once
  hosts: scheduler:agents
  become: true
  gather_facts: false
  force_handlers: true
  vars_files: [vars.yml]
  handlers:
    - ansible.builtin.import_tasks: handlers.yml
  tasks:
    - name: Leave out the others
      ansible.builtin.meta: end_host
      when: turn != 'first'
    - ansible.builtin.import_tasks: host.yml

- name: Update the followers, one at a time
  hosts: scheduler:agents
  serial: 1
  become: true
  gather_facts: false
  force_handlers: true
  vars_files: [vars.yml]
  handlers:
    - ansible.builtin.import_tasks: handlers.yml
  tasks:
    - name: Leave out the others
      ansible.builtin.meta: end_host
      when: turn != 'follower'
    - ansible.builtin.import_tasks: host.yml
    - ansible.builtin.import_tasks: rejoin.yml

- name: Update the leader
  hosts: scheduler:agents
  serial: 1
  become: true
  gather_facts: false
  force_handlers: true
  vars_files: [vars.yml]
  handlers:
    - ansible.builtin.import_tasks: handlers.yml
  tasks:
    - name: Leave out the others
      ansible.builtin.meta: end_host
      when: turn != 'leader'
    - ansible.builtin.import_tasks: host.yml
    - ansible.builtin.import_tasks: rejoin.yml

- name: Note who has come this far
  hosts: scheduler:agents
  gather_facts: false
  tasks:
    - name: Count the round as finished
      ansible.builtin.set_fact:
        finished_round: "{{ key_round }}"
      when: key_round is defined

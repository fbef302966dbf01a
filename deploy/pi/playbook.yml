# Takes the machines of an inventory to a running fleet. See docs/field-test.md.
- name: Run a rollcall fleet
  hosts: scheduler:agents
  become: true
  gather_facts: false
  force_handlers: true
  vars:
    packages: "{{ rollcall_packages | default(playbook_dir ~ '/../../dist') }}"
    key_dir: "{{ rollcall_keys | default(inventory_dir ~ '/keys') }}"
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
    way_in: "{{ way_to_scheduler if groups.scheduler | default([]) else way_to_agents }}"
    usual_agent:
      key: agent.key
      name: "{{ inventory_hostname }}"
      listen: "[::]:7401"
      http: 127.0.0.1:7481
    usual_scheduler:
      key: scheduler.key
      mdns: "{{ rollcall_scheduler_address is not defined }}"
    settings:
      agent: "{{ usual_agent | combine(way_in, rollcall_agent | default({})) }}"
      scheduler: "{{ usual_scheduler | combine(rollcall_scheduler | default({})) }}"

  tasks:
    - name: Check the inventory
      ansible.builtin.assert:
        that: groups.scheduler | default([]) | length <= 1
        fail_msg: Put at most one host in the group "scheduler".
        quiet: true
      run_once: true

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

    - name: Install it
      ansible.builtin.apt:
        deb: /var/cache/rollcall.deb

    - name: Give each machine the keys of its roles
      ansible.builtin.copy:
        src: "{{ key_dir }}/{{ item }}.key"
        dest: /etc/rollcall/{{ item }}.key
        owner: root
        group: root
        mode: "0600"
      diff: false
      loop: "{{ roles_here }}"
      register: copied
      notify: Restart what changed

    - name: Write the settings
      ansible.builtin.template:
        src: settings.toml.j2
        dest: /etc/rollcall/{{ role }}.toml
        mode: "0644"
      loop: "{{ roles_here }}"
      loop_control:
        loop_var: role
      register: written
      notify: Restart what changed

    - name: Stop the roles that a machine does not have
      ansible.builtin.systemd:
        name: rollcall-{{ item }}
        enabled: false
        state: stopped
      loop: "{{ other_roles }}"

    - name: Take their keys away
      ansible.builtin.file:
        path: /etc/rollcall/{{ item }}.key
        state: absent
      loop: "{{ other_roles }}"

    - name: Apply the changes
      ansible.builtin.meta: flush_handlers

    - name: Run the services, now and at boot
      ansible.builtin.systemd:
        name: rollcall-{{ item }}
        enabled: true
        state: started
      loop: "{{ roles_here }}"

  handlers:
    - name: Restart what changed
      ansible.builtin.systemd:
        name: rollcall-{{ item }}
        state: restarted
      loop: "{{ roles_here }}"
      loop_control:
        index_var: place
      when: copied.results[place] is changed or (written is defined and written.results[place] is changed)

# Brings one machine up to date. A new package restarts its services too, so that is done here.
- name: Install it
  ansible.builtin.apt:
    deb: /var/cache/rollcall.deb
  register: installed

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

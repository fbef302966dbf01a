# Brings one machine up to date. A new package restarts its services too, so that is done here.
- name: Install it
  ansible.builtin.apt:
    deb: /var/cache/rollcall.deb
  register: installed

- name: While keys are changed, give it those that it also accepts
  ansible.builtin.copy:
    src: "{{ also_dir }}/{{ item }}.key"
    dest: /etc/rollcall/{{ item }}-also.key
    owner: root
    group: root
    mode: "0600"
  diff: false
  loop: "{{ roles_here }}"
  when: also_dir | length > 0
  register: also_copied
  notify: Restart what changed

- name: Have systemd hand those to the services
  ansible.builtin.command:
    cmd: >-
      install -D -m 644 /usr/share/rollcall/{{ item }}-also-accept.conf
      /etc/systemd/system/rollcall-{{ item }}.service.d/also-accept.conf
    creates: /etc/systemd/system/rollcall-{{ item }}.service.d/also-accept.conf
  loop: "{{ roles_here }}"
  when: also_dir | length > 0

- name: Give each machine the keys of its roles
  ansible.builtin.copy:
    src: "{{ own_dir }}/{{ item }}.key"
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

- name: At other times, take away the keys that it also accepted
  ansible.builtin.file:
    path: "{{ item.1 | format(item.0) }}"
    state: absent
  loop: "{{ (other_roles + ([] if also_dir else roles_here)) | product(paths) | list }}"
  vars:
    paths: [/etc/systemd/system/rollcall-%s.service.d/also-accept.conf, /etc/rollcall/%s-also.key]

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

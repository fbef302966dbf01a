- name: Restart what changed
  ansible.builtin.systemd:
    name: rollcall-{{ item }}
    state: restarted
    daemon_reload: true
  loop: "{{ roles_here }}"
  loop_control:
    index_var: place
  when: >-
    also_copied.results[place] is changed or (copied is defined and copied.results[place] is changed)
    or (written is defined and written.results[place] is changed)

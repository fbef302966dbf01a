- name: Restart what changed
  ansible.builtin.systemd:
    name: rollcall-{{ item }}
    state: restarted
  loop: "{{ roles_here }}"
  loop_control:
    index_var: place
  when: copied.results[place] is changed or (written is defined and written.results[place] is changed)

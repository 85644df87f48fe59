# docs/examples/three-tier as a playbook. It uses only the modules of ansible-core, and gathers no facts.
- hosts: all
  become: true
  tasks:
    - apt: { name: [sudo, nftables], cache_valid_time: 3600 }
    - group: { name: admins }
    - user: { name: ops, shell: /bin/bash, groups: admins, append: true }
    - file: { path: /home/ops/.ssh, state: directory, owner: ops, group: ops, mode: "0700" }
    - copy: { src: keys/ops.pub, dest: /home/ops/.ssh/authorized_keys, owner: ops, group: ops, mode: "0600" }
    - copy:
        dest: /etc/sudoers.d/admins
        content: "%admins ALL=(ALL:ALL) NOPASSWD: ALL\n"
        mode: "0440"
        validate: visudo -cf %s
    - lineinfile:
        path: /etc/ssh/sshd_config.d/10-hardening.conf
        create: true
        regexp: "^{{ item }} "
        line: "{{ item }} no"
        validate: sshd -t -f %s
      loop: [PasswordAuthentication, KbdInteractiveAuthentication, PermitRootLogin, X11Forwarding]
      notify: reload sshd
    - template: { src: nftables.conf.j2, dest: /etc/nftables.conf, validate: nft -c -f %s }
      notify: reload firewall
    - systemd: { name: nftables, state: started, enabled: true }
  handlers:
    - { name: reload sshd, systemd: { name: ssh, state: reloaded } }
    - { name: reload firewall, systemd: { name: nftables, state: reloaded } }

- hosts: db
  become: true
  tasks:
    - apt: { name: postgresql }
    - lineinfile:
        path: /etc/postgresql/15/main/postgresql.conf
        regexp: "^#?listen_addresses"
        line: "listen_addresses = '*'"
      notify: restart
    - blockinfile:
        path: /etc/postgresql/15/main/pg_hba.conf
        block: |
          {% for web in groups.web %}
          host shop shop {{ web }}/32 scram-sha-256
          {% endfor %}
      notify: reload
    - systemd: { name: postgresql, state: started, enabled: true }
    - shell: >-
        psql -Atc "SELECT 1 FROM pg_roles WHERE rolname = 'shop'" | grep -q 1 ||
        psql -c "CREATE ROLE shop LOGIN PASSWORD '{{ password }}'"
      become_user: postgres
      register: role
      changed_when: role.stdout != ""
    - shell: >-
        psql -Atc "SELECT 1 FROM pg_database WHERE datname = 'shop'" | grep -q 1 ||
        psql -c "CREATE DATABASE shop OWNER shop ENCODING 'UTF8' TEMPLATE template0"
      become_user: postgres
      register: database
      changed_when: database.stdout != ""
  handlers:
    - { name: restart, systemd: { name: postgresql, state: restarted } }
    - { name: reload, systemd: { name: postgresql, state: reloaded } }

- hosts: web
  become: true
  tasks:
    - apt: { name: [nginx, php-fpm, php-pgsql] }
    - file: { path: "{{ item }}", state: directory, mode: "0755" }
      loop: [/srv/shop, /srv/shop/releases]
    - copy:
        dest: /etc/shop.json
        content: "{{ {'host': groups.db[0], 'password': password} | to_json }}"
        group: www-data
        mode: "0640"
    - lineinfile:
        { path: /etc/php/8.2/fpm/pool.d/www.conf, regexp: "^pm.max_children", line: pm.max_children = 5 }
      notify: reload php
    - file: { path: /etc/nginx/sites-enabled/default, state: absent }
      notify: reload nginx
    - template: { src: shop.conf.j2, dest: /etc/nginx/conf.d/shop.conf, mode: "0644" }
      notify: reload nginx
    - systemd: { name: "{{ item }}", state: started, enabled: true }
      loop: [php8.2-fpm, nginx]
    - meta: flush_handlers
    - copy: { src: parts/release/files/1.0, dest: /srv/shop/releases/, mode: "0644" }
    - file: { path: /srv/shop/current, src: releases/1.0, state: link }
    - uri: { url: "http://127.0.0.1/migrate" }
      register: migration
      until: migration is success
      delay: 1
    - uri: { url: "http://127.0.0.1/", return_content: true }
      register: page
      until: "'Release 1.0 on ' in page.content"
      delay: 1
  handlers:
    - { name: reload php, systemd: { name: php8.2-fpm, state: reloaded } }
    - { name: reload nginx, systemd: { name: nginx, state: reloaded } }

- hosts: lb
  become: true
  tasks:
    - apt: { name: [haproxy, openssl] }
    - file: { path: /etc/haproxy/drained, state: directory }
    - command: >-
        openssl req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -subj /CN=staging.shop.example
        -keyout /etc/haproxy/shop.crt.key -out /etc/haproxy/shop.crt
      args: { creates: /etc/haproxy/shop.crt }
      notify: reload
    - template: { src: haproxy.cfg.j2, dest: /etc/haproxy/haproxy.cfg, validate: haproxy -c -f %s }
      notify: reload
    - systemd: { name: haproxy, state: started, enabled: true }
    - meta: flush_handlers
    - uri: { url: "https://127.0.0.1/", validate_certs: false, return_content: true }
      register: page
      until: "'Release' in page.content"
      delay: 1
  handlers:
    - { name: reload, systemd: { name: haproxy, state: reloaded } }

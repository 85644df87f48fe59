# For templates.js --under: what the tasks of the nine roles would have set before a template is rendered.
nginx_user: www-data
haproxy_version: 2.6.12
postgresql_data_dir: /var/lib/postgresql/15/main
postgresql_bin_path: /usr/lib/postgresql/15/bin
__sshd_fips_mode: false
__sshd_ports_from_config: "{{ [22, 2222] | to_json }}"
__sshd_listen_addresses_from_config: "{{ ['0.0.0.0', '[::]'] | to_json }}"

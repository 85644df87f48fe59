postgresql_locales: [en_US.UTF-8, de_DE.UTF-8]
postgresql_auth_method: scram-sha-256
postgresql_unix_socket_directories: [/var/run/postgresql, /var/run/shop-db]
postgresql_global_config_options:
  - { option: unix_socket_directories, value: "/var/run/postgresql,/var/run/shop-db" }
  - { option: log_directory, value: /var/log/shop-db }
  - { option: max_connections, value: 50 }
  - { option: logging_collector, value: false }
postgresql_hba_entries:
  - { type: local, database: all, user: all, auth_method: peer }
  - { type: host, database: shop, user: shop, address: 127.0.0.1/32, auth_method: scram-sha-256 }
postgresql_users:
  - { name: shop, password: only-for-the-lab, role_attr_flags: "CREATEDB,NOSUPERUSER" }
  - { name: reader }
postgresql_databases:
  - { name: shop, owner: shop }
  - { name: laden, lc_collate: de_DE.UTF-8, lc_ctype: de_DE.UTF-8 }
postgresql_privs:
  - { db: shop, roles: reader, type: database, privs: CONNECT }

haproxy_chroot: ""
haproxy_frontend_bind_address: 127.0.0.1
haproxy_frontend_port: 8088
haproxy_backend_balance_method: leastconn
haproxy_backend_httpchk: GET /health
haproxy_connect_timeout: 3s
haproxy_global_vars: [maxconn 200, spread-checks 5]
haproxy_backend_servers:
  - { name: one, address: "127.0.0.1:9001" }
  - { name: 2, address: "127.0.0.1:9002" }

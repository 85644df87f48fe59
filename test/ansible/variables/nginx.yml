nginx_remove_default_vhost: true
nginx_listen_ipv6: false
nginx_worker_connections: 512
nginx_proxy_cache_path: /var/cache/nginx keys_zone=pages:8m
nginx_extra_conf_options: |
  worker_rlimit_nofile 4096;
nginx_extra_http_options: |
  proxy_buffering off;
  proxy_set_header Host $http_host;
nginx_upstreams:
  - { name: app, strategy: ip_hash, keepalive: 8, servers: ["127.0.0.1:9001", "127.0.0.1:9002 weight=3"] }
nginx_vhosts:
  - listen: 8080
    server_name: shop.test www.shop.test
    server_name_redirect: old.shop.test
    root: /srv/shop
    error_page: 404 /missing.html
    access_log: /var/log/nginx/shop.log
    extra_parameters: |
      location /app {
          proxy_pass http://app;
      }
  - { listen: "8081 default_server", server_name: _, return: 444, filename: rest.conf }
  - { server_name: gone.test, state: absent }

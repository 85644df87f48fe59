logrotate_options: [daily, rotate 7, compress]
logrotate_btmp_enable: false
logrotate_use_hourly_rotation: true
logrotate_applications:
  - name: shop
    definitions:
      - logs: [/var/log/shop/access.log, /var/log/shop/error.log]
        options: [weekly, missingok]
        postrotate: [systemctl reload shop || true]
      - logs: [/var/log/shop/jobs.log]
        options: [size 1M]
        firstaction: [echo start]
        lastaction: []
logrotate_package: [logrotate, cron]

dnsmasq_etc_default_dnsmasq_opts: --log-queries
dnsmasq_etc_default_ignore_resolvconf: true
dnsmasq_etc_default_options: [DNSMASQ_EXCEPT=lo]
dnsmasq_dnsmasq_conf:
  - |
    port=5353
    bind-interfaces
  - listen-address=127.0.0.1
dnsmasq_dnsmasq_d_files_present:
  cache: [cache-size=500, no-negcache]
  lab: ["address=/lab.test/127.0.0.1"]
dnsmasq_dnsmasq_d_files_absent:
  README:

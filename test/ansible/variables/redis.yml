redis_port: 6380
redis_enabled: false
redis_unixsocket: /run/redis/redis.sock
redis_save: [120 5]
redis_maxmemory: 64mb
redis_maxmemory_policy: allkeys-lru
redis_appendonly: "yes"
redis_requirepass: only-for-the-lab
redis_disabled_commands: [FLUSHALL, KEYS]
redis_extra_config: |
  tcp-keepalive 60
  maxclients 100

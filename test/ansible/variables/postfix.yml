postfix_hostname: mail.lab.test
postfix_compatibility_level: 2
postfix_inet_interfaces: [127.0.0.1]
postfix_inet_protocols: ipv4
postfix_relayhost: relay.lab.test
postfix_relaytls: true
postfix_sasl_password: only-for-the-lab
postfix_aliases: [{ user: root, alias: ops@lab.test }]
postfix_virtual_aliases:
  - { virtual: "web+shop@lab.test", alias: admin }
  - { virtual: "@old.test", alias: plain }
postfix_sender_canonical_maps: [{ sender: root, rewrite: ops@lab.test }]
postfix_recipient_canonical_maps: [{ recipient: root, rewrite: ops@lab.test }]
postfix_transport_maps: [{ pattern: lab.test, result: "local:" }]
postfix_sender_dependent_relayhost_maps: [{ pattern: "logs@lab.test", result: DUNNO }]
postfix_smtp_generic_maps: [{ pattern: "root@twin", result: ops@lab.test }]
postfix_header_checks:
  - { pattern: "/^X-Mailer:/", action: IGNORE }
  - { pattern: "/^Subject: spam/", action: REJECT, text: No thanks }
postfix_smtpd_relay_restrictions: [permit_mynetworks, defer_unauth_destination]
postfix_raw_options:
  - |
    smtpd_helo_required = yes

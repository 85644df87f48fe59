sshd_install_service: true
sshd_X11Forwarding: false
sshd_config:
  Port: [22, 2222]
  PermitRootLogin: prohibit-password
  PasswordAuthentication: false
  ClientAliveInterval: 120
  HostKey: [/etc/ssh/ssh_host_ed25519_key, /etc/ssh/ssh_host_rsa_key]
  TrustedUserCAKeys: /etc/ssh/authorities/users.pub
  AuthorizedPrincipalsFile: /etc/ssh/principals/%u
sshd_match:
  - Condition: User plain
    AllowTcpForwarding: false
    ForceCommand: internal-sftp
sshd_trusted_user_ca_keys_list:
  - ssh-ed25519 AAAAC3NzaC1lZDI1NTE5AAAAIAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAAA lab
sshd_principals:
  admin: [operators, on-call]

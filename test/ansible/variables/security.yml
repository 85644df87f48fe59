security_ssh_x11_forwarding: "yes"
security_ssh_permit_root_login: prohibit-password
security_ssh_allowed_users: [deploy, admin]
security_ssh_allowed_groups: [deploy, admin]
security_sudoers_passwordless: [admin]
security_sudoers_passworded: [plain]
security_autoupdate_blacklist: [linux-image, "postgresql-.*"]
security_autoupdate_additional_origins: ["origin=Lab"]
security_autoupdate_reboot: true
security_autoupdate_mail_to: ops@lab.test

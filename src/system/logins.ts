/** Where sshd, PAM, sudo, shells and their libraries are set up or kept. */
const SYSTEM = /^(\/private)?\/(etc|bin|sbin|lib\w*|usr|run|var\/(lib|run|empty|db))(\/|$)|\/\.ssh(\/|$)/;

const LOGIN_SERVICES =
  /^(ssh|sshd|nftables|ip6?tables|netfilter-persistent|ufw|firewalld|fail2ban|networking|NetworkManager|systemd-(networkd|logind)|sssd|nslcd)(\.service|\.socket)?$/;

/** Whether a login passes through this service, or through what it sets up. */
export const servesLogins = (service: string): boolean => LOGIN_SERVICES.test(service);

/** Whether a change to a path may keep the user with this home from logging in, or from using sudo. */
export function mayAffectLogins(path: string, home: string): boolean {
  return (
    SYSTEM.test(path) || path === "/" || `${home}/`.startsWith(`${path}/`) || path.startsWith(`${home}/.`)
  );
}

import * as assert from "uvu/assert";
import { write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { until } from "../support/trowel.js";
import { bootHost, passwordOf } from "./host.js";
import { whoLogsIn } from "./openssh.js";
import { warm } from "./ssh.js";

export const SECONDS = 8;
export const SUDO = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };
const ADDRESS_UNIT = `[Service]
Type=oneshot
RemainAfterExit=yes
EnvironmentFile=/etc/default/address
ExecStart=ip address flush dev host0
ExecStart=ip address add \${ADDRESS}/24 dev host0
`;
const service = (assert, name) => ({ assert, with: { service: name } });

/** A service sets its address, and its firewall is up and empty. */
export async function bootLockable() {
  const host = await bootHost({ installed: ["nftables", "iproute2"] });
  await host.write("/etc/systemd/system/address.service", ADDRESS_UNIT);
  await host.write("/etc/default/address", `ADDRESS=${host.address}\n`);
  await host.sh("echo 'flush ruleset' >/etc/nftables.conf; systemctl start nftables address");
  for (const user of ["root", "admin"]) await warm(host, user);
  return host;
}

export const sshdSetting = (text) => ({
  assertions: [write("/etc/ssh/sshd_config.d/lab-test.conf", `${text}\n`, { notify: "sshd" })],
  handlers: { sshd: service("ServiceReloaded", "ssh") },
});

export const newAddress = (address) => ({
  assertions: [write("/etc/default/address", `ADDRESS=${address}\n`, { notify: "network" })],
  handlers: { network: service("ServiceRestarted", "address") },
});

/** Scripts that leave a host without a way in, with what the failure must say. */
export const LOCKOUTS = {
  "a refused user": () => [sshdSetting("AllowGroups staff"), /Cannot log in|Permission denied/],
  "a dead sshd": () => [{ assertions: [service("ServiceStopped", "ssh")] }, /refused/i],
  "a dropped port that cuts the open connection": () => [
    {
      assertions: [
        write(
          "/etc/nftables.conf",
          "flush ruleset\ntable inet lab { chain in { type filter hook input priority 0; tcp dport 22 drop; }; }\n",
          { notify: "firewall" },
        ),
      ],
      handlers: { firewall: service("ServiceReloaded", "nftables") },
    },
    /new login does not work|not confirmed in time/,
  ],
  "a removed key": (_, user) => [
    { assertions: [write(`${user === "root" ? "" : "/home"}/${user}/.ssh/authorized_keys`, "")] },
    /Cannot log in/,
  ],
  // Root needs no sudo, so its script says that admin is who logs in from now on.
  "a broken sudoers file": () => [
    { assertions: [write("/etc/sudoers.d/lab", "admin ALL=(ALL ALL\n")], keepAccess: { user: "admin" } },
    /Cannot become root/,
  ],
  "a wrong address": (host) => [
    newAddress(host.address.replace(/\d+$/, "250")),
    /new login does not work|not confirmed in time/,
  ],
};

export function provisional({ keepAccess, assertions, handlers }, seconds = SECONDS) {
  return {
    settings: { become: true, keepAccess: { seconds, ...keepAccess } },
    assertions: [write("/etc/other", "new"), ...assertions],
    handlers,
  };
}

export const filesOf = (host) =>
  host.sh(
    "find /etc /root/.ssh /home/*/.ssh -type f -exec cksum {} + | sort | cksum; nft list ruleset; systemctl is-active ssh",
  );

export const nothingIsLeft = (host) =>
  until(
    "Trowel has left the host",
    async () =>
      (await host.try("grep -qsE '__(agen[t]|worke[r])|trowel-acces[s]' /proc/[0-9]*/cmdline /proc/net/unix"))
        .status !== 0,
  );

export async function isAsBefore(host, user, before) {
  assert.is((await whoLogsIn(host, user)).stdout, `${user}\n`);
  assert.is(await filesOf(host), before);
  await host.sh(`echo ${passwordOf("admin")} | sudo -Sk true 2>/dev/null`, { user: "admin" });
}

export async function recovers(host, name, user, flags = []) {
  const [script, cause] = LOCKOUTS[name](host, user);
  const before = await filesOf(host);
  const run = refused(
    await host.applyOverSsh(provisional(script), { user, flags, env: SUDO }),
    1,
    cause,
    "A new login works again",
  );
  assert.ok(
    run.records.some((record) => record.failed === "access"),
    run.output,
  );
  await isAsBefore(host, user, before);
}

/** The controller is killed when the last step has changed all that it will. */
export async function recoversFromKill(host, user) {
  const before = await filesOf(host);
  const wait = {
    assert: "CommandSucceeded",
    with: { command: "touch /run/waiting; until test -e /run/go; do sleep 0.1; done" },
  };
  await host.sh("rm -f /run/waiting /run/go");
  let controller;
  const script = provisional({ assertions: [write("/etc/sudoers.d/lab", ""), wait] }, 3);
  const running = host.applyOverSsh(script, { user, env: SUDO, started: (child) => (controller = child) });
  await until("the host waits", async () => (await host.try("test -e /run/waiting")).status === 0);
  controller.kill("SIGKILL");
  await running;
  await host.sh("touch /run/go");
  await until("the host has undone the run", async () => (await filesOf(host)) === before);
  await isAsBefore(host, user, before);
}

import * as assert from "uvu/assert";
import { LAB_KEY } from "../lab/host.js";
import {
  bootLockable,
  filesOf,
  isAsBefore,
  LOCKOUTS,
  newAddress,
  nothingIsLeft,
  provisional,
  recovers,
  recoversFromKill,
  SUDO,
  sshdSetting,
} from "../lab/lockouts.js";
import { whoLogsIn } from "../lab/openssh.js";
import { onScreen } from "../lab/screen.js";
import { homeFor, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scriptText, trowel, until } from "../support/trowel.js";

const test = systemSuite("keeping access");
let booting;
const lab = () => (booting ??= bootLockable());
const logins = async (host) =>
  Number(await host.sh("journalctl --sync; journalctl -q -u ssh | grep -c Accepted || true"));

// test/slow/keep-access.test.js has these as root, and through OpenSSH.
for (const name of Object.keys(LOCKOUTS))
  test(`after ${name}, a sudo user's host undoes the run by itself`, async () =>
    recovers(await lab(), name, "admin"));

test("a host whose controller is killed undoes the run, though the login user has just lost sudo", async () => {
  await recoversFromKill(await lab(), "admin");
});

test("an interrupted run is undone, and says why", async () => {
  const host = await lab();
  const wait = sh("touch /run/held; until test -e /run/freed; do sleep 0.1; done");
  const script = provisional(
    { assertions: [write("/etc/interrupted"), wait, sh("sleep 5"), sh("true")] },
    60,
  );
  let controller;
  const running = host.applyOverSsh(script, { started: (child) => (controller = child) });
  await until("the host waits", async () => (await host.try("test -e /run/held")).status === 0);
  controller.kill("SIGTERM");
  await host.sh("touch /run/freed");
  assert.match((await running).output, "so keepAccess undoes it");
  await host.sh("test ! -e /etc/interrupted");
});

test("sshd's queued reload comes before the fresh login, also when a restart or a failure would put it off", async () => {
  const host = await lab();
  const { assertions, handlers } = sshdSetting("AllowGroups staff");
  const before = await filesOf(host);
  for (const last of [{ assert: "HostRebooted", timeout: 20 }, sh("false")]) {
    const script = provisional({ assertions: [...assertions, last], handlers });
    refused(await host.applyOverSsh(script, { user: "admin", env: SUDO }), 1, "A new login works again");
    await isAsBefore(host, "admin", before);
  }
  assert.is(host.boots, 1);
});

test("a run that keeps access stays and leaves nothing running, and one that changes nothing logs in once", async () => {
  const host = await lab();
  const script = provisional(sshdSetting("MaxAuthTries 4"), 60);
  await host.sh("rm -f /etc/other");
  const first = await logins(host);
  succeeded(
    await host.applyOverSsh(script, { user: "admin", env: SUDO }),
    "rectified",
    "rectified",
    "rectified",
  );
  assert.is(await logins(host), first + 2);
  await nothingIsLeft(host);
  succeeded(await host.applyOverSsh(script, { user: "admin", env: SUDO }), "asserted", "asserted");
  succeeded(await host.applyOverSsh(write("/srv/plain")), "rectified");
  assert.is(await logins(host), first + 4);
  assert.is((await trowel(["undo", ...host.login("admin")], { env: SUDO })).status, 0);
  refused(await apply(write("f"), { flags: ["--keepAccess"] }), 2, "--keepAccess needs a host");
});

test("a script may move the login to another user and port, or to another address", async () => {
  const host = await bootLockable();
  await warm(host, "deploy");
  const moved = provisional(
    { ...sshdSetting("Port 2222\nAllowUsers deploy"), keepAccess: { user: "deploy", port: "{vars.port}" } },
    60,
  );
  succeeded(
    await host.applyOverSsh({ ...moved, vars: { port: 2222 } }),
    "rectified",
    "rectified",
    "rectified",
  );
  assert.is((await whoLogsIn(host, "root")).status, 255);
  assert.is(await host.sh("sshd -T | grep '^port'"), "port 2222");
  await host.sh("rm /etc/ssh/sshd_config.d/lab-test.conf; systemctl restart ssh");

  const address = host.address.replace(/\d+$/, "251");
  succeeded(
    await host.applyOverSsh(provisional({ ...newAddress(address), keepAccess: { address } }, 60)),
    "asserted",
    "rectified",
    "rectified",
  );
  assert.match(
    await host.sh("hostname -I; trowel=/opt/trowel/trowel; $trowel history | head -n1"),
    new RegExp(`^${address}\\s.*status:'done'`, "s"),
  );
  await host.stop();
});

test("in a rolling update, a host that takes itself back stops the later batches", async () => {
  const host = await lab();
  const hosts = ["root", "admin"].map((user) => ({ host: host.address, user, name: user }));
  const home = await homeFor(host, {
    hosts: JSON.stringify(hosts),
    "site.json5": scriptText(LOCKOUTS["a removed key"](host, "root")[0]),
  });
  const before = await filesOf(host);
  refused(
    await home.run(["-f", "hosts", "-i", LAB_KEY, "--batch", "1", "--keepAccess"]),
    1,
    "1 failed, 1 not started",
  );
  await isAsBefore(host, "root", before);
});

test("without keepAccess a lockout gets a warning, and a terminal is offered the undo", async () => {
  const host = await lab();
  const before = await filesOf(host);
  const script = sshdSetting("AllowGroups staff");
  const warned = succeeded(await host.applyOverSsh(script), "rectified", "rectified");
  assert.match(warned.stderr, "You may be locked out");
  assert.is((await whoLogsIn(host, "root")).status, 255);
  await host.sh(
    `PATH=$PATH:$(echo ~root/.cache/trowel/*); ${/run "(.*?)" on the host's console/.exec(warned.stderr)[1]}`,
  );
  await isAsBefore(host, "root", before);

  const home = await homeFor(host, { "site.json5": scriptText(script) });
  const { status, text } = await onScreen(home, [...host.login(), "site.json5"], (screen) =>
    screen.answer(/Undo the run on .* \[Y\/n\]/, ""),
  );
  assert.is(status, 1, text);
  await isAsBefore(host, "root", before);
});

test("--rollback undoes the run on a host that loses its controller midway", async () => {
  const host = await lab();
  const script = [
    write("/srv/half", "", { become: true }),
    sh("touch /tmp/waiting; until test -e /tmp/go; do sleep 0.1; done"),
    write("/tmp/never"),
  ];
  let controller;
  const running = host.applyOverSsh(script, {
    user: "admin",
    env: SUDO,
    flags: ["--rollback"],
    started: (child) => (controller = child),
  });
  await until("the host waits", async () => (await host.try("test -e /tmp/waiting")).status === 0);
  controller.kill("SIGKILL");
  await running;
  await until(
    "sshd has noticed",
    async () => (await host.try("grep -qsE 'sshd(-session)?: admi[n]' /proc/[0-9]*/cmdline")).status !== 0,
  );
  await host.sh("touch /tmp/go");
  await nothingIsLeft(host);
  await host.sh("test ! -e /srv/half -a ! -e /tmp/never");
});

test.run();

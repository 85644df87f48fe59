import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import {
  applyAgain,
  command,
  configuring,
  INSTALL,
  PREVIEW,
  READY,
  service,
  states,
  undo,
  unitPath,
  unitText,
  withUnits,
  writing,
} from "../support/services.js";
import { until } from "../support/trowel.js";

const test = systemSuite("services, their related units, and the end of a run");
const lab = sharedHost();
const hostWith = async (units) => withUnits(await lab(), units);

const socketText = (address) => `[Socket]\nListenStream=${address}\n[Install]\nWantedBy=sockets.target\n`;
const connects = async (host, port) =>
  (await host.try(`bash -c ': </dev/tcp/127.0.0.1/${port}'`)).status === 0;
const needing = (setting) => `[Unit]\n${setting}\n${unitText(READY)}`;
/** Ends a service as a crash would, and waits until systemd has seen it. */
const crash = (name) =>
  command(`systemctl kill -s KILL ${name}; while systemctl -q is-active ${name}; do sleep 0.1; done`);

test("services that die two seconds after a start or a reload each fail the run", async () => {
  const late = "sleep 2; echo out of luck";
  const host = await hostWith({
    late: unitText(`ExecStart=sh -c '${late}; exit 3'`),
    quiet: unitText("ExecStart=sleep 2"),
    looping: unitText(`Restart=always\nExecStart=sh -c '${late}; exit 3'`),
  });
  const run = await host.apply(["late", "quiet", "looping"].map((name) => service("Running", name)));
  refused(
    run,
    1,
    /late\.service did not stay running after the start: it exited with status 3/,
    /out of luck/,
  );
  refused(run, 1, /quiet\.service did not stay running/, /looping\.service did not stay running/);
  await host.sh("systemctl stop looping");
});

test("a service that dies after a later step fails the run, also if it was only found running", async () => {
  const host = await hostWith({
    victim: unitText(READY),
    base: unitText(READY),
    bound: needing("BindsTo=base.service"),
  });
  await host.sh("systemctl start victim");
  const run = await host.apply([
    service("Running", "victim"),
    service("Running", "bound"),
    crash("victim"),
    crash("base"),
  ]);
  refused(
    run,
    1,
    /victim\.service did not stay running until the end/,
    /bound to base\.service, which failed/,
  );
});

test("a handler whose service dies at the end is still owed", async () => {
  const reload = "ExecReload=sh -c '(sleep 1; grep -q good /etc/owed.conf || kill -9 $MAINPID) &'";
  const host = await hostWith({
    owed: unitText(`ExecStartPre=grep -q good /etc/owed.conf\n${READY}\n${reload}`),
  });
  await host.sh("echo good >/etc/owed.conf; systemctl start owed");
  const script = configuring("/etc/owed.conf", "bad\n", "Reloaded", "owed");
  for (const _ of [1, 2]) refused(await applyAgain(host, script), 1, /owed\.service/);
});

test("ignoreErrors also covers a death that is found at the end", async () => {
  const host = await hostWith({ optional: unitText(READY) });
  const run = await host.apply([service("Running", "optional", { ignoreErrors: true }), crash("optional")]);
  succeeded(run, "rectified", "rectified", "failed");
});

test("a service that a later step stops or restarts on purpose does not fail the run", async () => {
  const rude = `Type=notify\nNotifyAccess=all\nExecStart=sh -c 'trap "exit 143" TERM; systemd-notify --ready; sleep infinity & wait'`;
  const host = await hostWith({
    one: unitText(READY),
    two: unitText(READY),
    three: unitText(READY),
    rude: unitText(rude),
  });
  const script = [
    service("Running", "{item}", { forEach: ["one", "two", "three", "rude"] }),
    service("Stopped", "one"),
    command("systemctl stop two rude; systemctl restart three"),
  ];
  succeeded(await host.apply(script), ...Array(6).fill("rectified"));
  assert.is(await states(host, "active", "one two three rude"), "inactive inactive active failed");
});

test("a unit that goes down with another is missed at the end, and undo brings it back", async () => {
  const host = await hostWith({ db: unitText(READY), app: needing("Requires=db.service\nAfter=db.service") });
  await host.sh("systemctl start app");
  const script = [service("Running", "app"), service("Stopped", "db"), service("Running", "db")];
  refused(await host.apply(script), 1, /app\.service did not stay running.*changed db\.service/);
  assert.is((await undo(host)).status, 0);
  assert.is(await states(host, "active", "db app"), "active active");

  await host.write(`${unitPath("app")}.d/fail.conf`, "[Service]\nExecStartPre=false\n");
  refused(
    await host.apply(service("Restarted", "db")),
    1,
    /app\.service did not stay running after the restart/,
  );
});

test("two services that conflict cannot both be asserted, and undo restores the one that was running", async () => {
  const host = await hostWith({ left: unitText(READY), right: needing("Conflicts=left.service") });
  await host.sh("systemctl start left");
  refused(
    await host.apply([service("Running", "left"), service("Running", "right")]),
    1,
    /left\.service did not stay/,
  );
  succeeded(await undo(host), "rectified");
  assert.is(await states(host, "active", "left right"), "active inactive");
});

test("a running timer fires its service's new command, and the old one after an undo", async () => {
  const job = (word) =>
    unitText(`Type=oneshot\nExecStart=sh -c 'echo ${word} >/run/tick'`, "[Unit]\nStartLimitBurst=0\n");
  const timer = "[Timer]\nOnActiveSec=0\nOnUnitInactiveSec=0.5\nAccuracySec=1ms\n";
  const host = await hostWith({ tick: job("old"), "tick.timer": timer });
  const fires = (word) =>
    until(`${word} fires`, async () => (await host.try("cat /run/tick")).stdout === `${word}\n`);
  await host.sh("systemctl start tick.timer");
  const script = [writing(unitPath("tick"), job("new")), service("Running", "tick.timer")];
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify");
  succeeded(await host.apply(script), "rectified", "rectified");
  await fires("new");
  assert.is((await undo(host)).status, 0);
  await fires("old");
  await host.sh("systemctl stop tick.timer");
});

test("a socket moves to its new port while its service is active, with or without a handler", async () => {
  const host = await hostWith({ echo: unitText(READY), "echo.socket": socketText(7001) });
  await host.sh("systemctl start echo.socket; systemctl start echo");
  const ports = () => Promise.all([7001, 7002, 7003].map((port) => connects(host, port)));
  const file = unitPath("echo.socket");
  succeeded(
    await host.apply(configuring(file, socketText(7002), "Restarted", "echo.socket")),
    "rectified",
    "rectified",
  );
  assert.equal(await ports(), [false, true, false]);
  const running = service("Running", "echo.socket");
  succeeded(
    await host.apply([writing(file, socketText("127.0.0.1:7003")), running, running]),
    "rectified",
    "rectified",
    "asserted",
  );
  assert.equal(await ports(), [false, false, true]);
  assert.is((await undo(host)).status, 0);
  assert.equal(await ports(), [false, true, false]);
  assert.is(await states(host, "active", "echo.socket echo"), "active active");
});

test("a socket that the script wants is left to its own assertion, and undo restores each unit of an Also=", async () => {
  const host = await hostWith({
    lazy: unitText(READY, `${INSTALL}Also=lazy.socket\n`),
    "lazy.socket": socketText(7010),
  });
  await host.sh("systemctl enable lazy; systemctl start lazy.socket");
  const script = [
    service("Disabled", "lazy"),
    service("Stopped", "lazy"),
    service("Enabled", "lazy.socket"),
    service("Running", "lazy.socket"),
  ];
  succeeded(await host.apply(script), "rectified", "asserted", "asserted", "asserted");
  assert.is(await states(host, "enabled", "lazy lazy.socket"), "disabled enabled");
  succeeded(await host.apply(service("Enabled", "lazy")), "rectified");
  succeeded(await undo(host), "rectified");
  assert.is(await states(host, "enabled", "lazy lazy.socket"), "disabled enabled");
});

test("a socket with Accept=yes is stopped with the service of its name, and an enabled timer is warned of", async () => {
  const host = await hostWith({
    each: unitText(READY),
    "each@.service": unitText("ExecStart=true", ""),
    "each.socket": `${socketText(7020)}[Socket]\nAccept=yes\n`,
    "each.timer": "[Timer]\nOnCalendar=2099-01-01\n[Install]\nWantedBy=timers.target\n",
  });
  await host.sh("systemctl enable --now each.socket each.timer");
  const run = succeeded(
    await host.apply([service("Stopped", "each"), service("Disabled", "each")]),
    "rectified",
    "rectified",
  );
  assert.not.ok(await connects(host, 7020));
  assert.match(run.output, /each\.timer is enabled and starts it/);
  assert.is(await states(host, "enabled", "each.socket each.timer"), "disabled enabled");
});

test("a unit that a generator makes from a new file is found", async () => {
  const host = await lab();
  const mount = service("Running", "srv-my\\x2ddata.mount");
  const script = [writing("/etc/fstab", "tmpfs /srv/my-data tmpfs size=1m 0 0\n"), mount, mount];
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify", "asserted");
  succeeded(await host.apply(script), "rectified", "rectified", "asserted");
  assert.is(await host.sh("findmnt -no FSTYPE /srv/my-data"), "tmpfs");

  const generator = "/etc/systemd/system-generators/made";
  await host.write(generator, '#!/bin/sh\n[ ! -e /etc/made.unit ] || cp /etc/made.unit "$1/made.service"\n');
  await host.sh(`chmod +x ${generator}`);
  succeeded(
    await host.apply([writing("/etc/made.unit", unitText(READY)), service("Running", "made")]),
    "rectified",
    "rectified",
  );
  assert.is(await states(host, "active", "made"), "active");
});

test.run();

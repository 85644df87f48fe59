import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { command, PREVIEW, READY, undo, unitText, withUnits, writing } from "../support/services.js";
import { until } from "../support/trowel.js";

const test = systemSuite("a user's own services");
// The image of services-daemons.test.js, which has libpam-systemd.
const lab = sharedHost({
  installed: ["nginx-light", "php-fpm", "postgresql", "uuid-runtime", "curl", "libpam-systemd"],
});

const INSTALL = "[Install]\nWantedBy=default.target\n";
const folderOf = (user) => `/home/${user}/.config/systemd/user`;
const of = (user) => (state, name, args, more) => ({
  assert: `Service${state}`,
  with: { service: name, user, ...args },
  ...more,
});
const ctl = (user) => `runuser -u ${user} -- env XDG_RUNTIME_DIR=/run/user/$(id -u ${user}) systemctl --user`;
const both = (user, name) => `echo $(${ctl(user)} is-active ${name}) $(${ctl(user)} is-enabled ${name})`;
/** Prints nothing for a user who neither lingers nor has a process. */
const traces = (user) =>
  `ls /var/lib/systemd/linger | grep -x ${user} || grep -ls "^Uid:.$(id -u ${user})\\b" /proc/*/status || true`;

async function undone(host) {
  for (const run of [await host.try("/opt/trowel/trowel undo --assertOnly"), await undo(host)])
    assert.is(run.status, 0, run.output);
}

test("a new unit of a user who is not logged in runs, and undo leaves nothing running", async () => {
  const host = await withUnits(await lab(), { app: unitText(READY) });
  const service = of("admin");
  await host.sh(`mkdir -p ${folderOf("admin")}`, { user: "admin" });
  const script = {
    assertions: [
      writing(`${folderOf("admin")}/app.service`, unitText(READY, INSTALL), { notify: "restart" }),
      service("Running", "app", { enabled: true }),
      of()("Stopped", "app", { enabled: false }),
    ],
    handlers: { restart: service("Restarted", "app") },
  };
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify", "asserted", "wouldRectify");
  assert.is(await host.sh(traces("admin")), "");
  succeeded(await host.apply(script), "rectified", "rectified", "asserted", "rectified");
  assert.is(await host.sh(both("admin", "app")), "active enabled");
  succeeded(await host.apply(script), "asserted", "asserted", "asserted");
  await undone(host);
  assert.is(await host.sh(`${traces("admin")}; find ${folderOf("admin")} ! -type d`), "");
});

test("each state of a user's unit is reached, repaired and undone, and lasts over a reboot", async () => {
  const host = await lab();
  const service = of("plain");
  const lines = `${READY}\nExecReload=touch %h/reloaded`;
  await host.write("/usr/lib/systemd/user/sync.service", unitText(lines, INSTALL));
  const observe = both("plain", "sync");
  for (const [assertion, expected, drift, drifted] of [
    [service("Enabled", "sync"), "inactive enabled", "disable", "inactive disabled"],
    [service("Running", "sync"), "active disabled", "stop", "inactive disabled"],
    [service("Masked", "sync"), "inactive masked", "unmask", "inactive disabled"],
  ]) {
    await convergesOn(host, assertion, { observe, expected, drift: `${ctl("plain")} ${drift} sync` });
    await undone(host);
    assert.is(await host.sh(observe), drifted);
  }
  succeeded(await host.apply(service("Running", "sync", { enabled: true })), "rectified");
  await host.reboot();
  await until("it runs again", async () => (await host.sh(observe)) === "active enabled");

  const pid = () => host.sh(`${ctl("plain")} show -P MainPID sync`);
  const before = await pid();
  succeeded(
    await host.apply([service("Reloaded", "sync"), service("Restarted", "sync")]),
    "rectified",
    "rectified",
  );
  await host.sh("test -e /home/plain/reloaded");
  assert.is.not(await pid(), before);
  await convergesOn(host, service("Stopped", "sync", { enabled: false }), {
    observe,
    expected: "inactive disabled",
    drift: `${ctl("plain")} enable --now sync`,
  });
  await undone(host);
  assert.is(await host.sh(observe), "active enabled");
});

test("a user's unit that dies fails the run with its log, and one that a later step disables is a warning", async () => {
  const host = await lab();
  const service = of("plain");
  const dying = "ExecStart=sh -c 'echo last words; until [ -e /run/die ]; do sleep 0.1; done; exit 3'";
  await host.write(`${folderOf("plain")}/frail.service`, unitText(dying, INSTALL), { user: "plain" });
  const kill = `${ctl("plain")} disable frail; touch /run/die; while ${ctl("plain")} is-active frail; do sleep 0.1; done`;
  const run = await host.apply([service("Running", "frail", { enabled: true }), command(kill)]);
  refused(run, 1, /frail.service did not stay running.*status 3/, /last words/, /asserted to be enabled/);
  await host.sh("rm /run/die");
  succeeded(
    await host.apply([service("Running", "frail"), command(`${ctl("plain")} stop frail`)]),
    "rectified",
    "rectified",
  );
});

test("disabling and masking need no manager, and start none", async () => {
  const host = await lab();
  const service = of("admin");
  for (const name of ["one", "two"])
    await host.write(`/usr/lib/systemd/user/${name}.service`, unitText(READY, INSTALL));
  const offline = `SYSTEMD_OFFLINE=1 ${ctl("admin")}`;
  await host.sh(`${offline} enable one`);
  const observe = `echo $(${offline} is-enabled one two)`;
  const script = [service("Stopped", "one", { enabled: false }), service("Masked", "two")];
  succeeded(await host.apply(script, PREVIEW), "wouldRectify", "wouldRectify");
  succeeded(await host.apply(script), "rectified", "rectified");
  assert.is(await host.sh(`${observe}; ${traces("admin")}`), "disabled masked");
  succeeded(await host.apply(script), "asserted", "asserted");
  await undone(host);
  assert.is(await host.sh(observe), "enabled disabled");

  await host.sh("systemctl --global enable two");
  refused(await host.apply(service("Disabled", "two")), 1, /enabled for all users/);
  await host.sh("systemctl --global disable two");
});

test("a user manages its own units over SSH, with a warning until it lingers, and not another's", async () => {
  const host = await lab();
  const service = of("deploy");
  const as = { user: "deploy" };
  await host.write(`${folderOf("deploy")}/own.service`, unitText(READY, INSTALL), as);
  const run = succeeded(await host.applyOverSsh(service("Running", "own"), as), "rectified");
  assert.match(run.output, /run only while deploy is logged in/);
  succeeded(await host.applyOverSsh(service("Running", "own", {}, { become: true }), as), "rectified");
  assert.is(
    await host.sh(`test -e /var/lib/systemd/linger/deploy && ${both("deploy", "own")}`),
    "active disabled",
  );
  succeeded(await host.apply(service("Enabled", "own", {}, { become: "deploy" })), "rectified");
  assert.is(await host.sh(both("deploy", "own")), "active enabled");

  refused(
    await host.apply(service("Stopped", "own"), { user: "plain" }),
    1,
    /Root is needed to manage the units of deploy/,
  );
  refused(await host.apply(service("Running", "typo")), 1, /deploy has no unit typo.service/);
  refused(await host.apply(of("$(id)'")("Running", "own")), 1, /There is no user/);
  succeeded(await host.apply(of("gone")("Stopped", "own", { enabled: false })), "asserted");
});

test.run();

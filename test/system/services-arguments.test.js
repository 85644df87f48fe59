import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { convergesOn, refused, succeeded } from "../support/expect.js";
import { command, PREVIEW, READY, states, undo, unitText, withUnits } from "../support/services.js";

const test = systemSuite("enabled and masked services");
const lab = sharedHost();

const service = (state, name, args) => ({ assert: `Service${state}`, with: { service: name, ...args } });
const both = (name) => `echo $(systemctl is-active ${name}) $(systemctl is-enabled ${name})`;

async function vendorUnit(name, lines = READY) {
  const host = await lab();
  await host.write(`/lib/systemd/system/${name}.service`, unitText(lines));
  await host.sh(`systemctl enable --now ${name}`);
  return host;
}

async function undone(host) {
  for (const run of [await host.try("/opt/trowel/trowel undo --assertOnly"), await undo(host)])
    assert.is(run.status, 0, run.output);
}

test("enabled goes with running and with stopped, either way", async () => {
  const host = await withUnits(await lab(), { web: unitText(READY) });
  const observe = both("web");
  await convergesOn(host, service("Running", "web", { enabled: true }), {
    observe,
    expected: "active enabled",
    drift: "systemctl disable web",
  });
  await convergesOn(host, service("Stopped", "web", { enabled: false }), {
    observe,
    expected: "inactive disabled",
    drift: "systemctl enable --now web",
  });
  await undone(host);
  assert.is(await host.sh(observe), "active enabled");
  succeeded(await host.apply(service("Running", "web", { enabled: false })), "rectified");
  assert.is(await host.sh(observe), "active disabled");
  const run = await host.apply([
    service("Stopped", "web", { enabled: true }),
    command("systemctl disable web"),
  ]);
  assert.match(run.output, /web was asserted to be enabled, and no longer is/);
});

test("a socket with enabled: true stays enabled when its service is disabled", async () => {
  const host = await withUnits(await lab(), {
    "door.socket": "[Socket]\nListenStream=/run/door\n[Install]\nWantedBy=sockets.target\n",
    door: unitText(READY),
  });
  await host.sh("systemctl enable --now door.socket");
  const script = [service("Disabled", "door"), service("Running", "door.socket", { enabled: true })];
  succeeded(await host.apply(script), "asserted", "asserted");
});

test("a masked service cannot start, and undo brings it back in either order", async () => {
  const host = await vendorUnit("printer");
  const [masked, stopped] = [service("Masked", "printer"), service("Stopped", "printer")];
  for (const script of [
    [masked, stopped],
    [stopped, masked],
  ]) {
    assert.not.match(succeeded(await host.apply(script), "rectified", "rectified").output, /still running/);
    assert.match((await host.try("systemctl start printer")).stderr, /is masked/);
    await undone(host);
    assert.is(await host.sh(both("printer")), "active enabled");
  }
  const preview = await host.apply([masked, masked, service("Restarted", "printer")], PREVIEW);
  assert.equal(preview.statuses, ["wouldRectify", "asserted", "failed"]);
  const run = await convergesOn(host, masked, {
    observe: both("printer"),
    expected: "active masked",
    drift: "systemctl unmask printer; systemctl mask --runtime printer",
  });
  assert.match(run.output, /printer is masked, but still running/);
  const undoing = await host.apply([masked, command("systemctl unmask printer")]);
  assert.match(undoing.output, /printer was asserted to be masked, and no longer is/);
});

test("a unit that is yet to come can be masked, and so can an alias, but not a local file", async () => {
  const host = await withUnits(await lab(), { local: unitText(READY) });
  const script = [service("Masked", "later"), service("Masked", "sshd")];
  succeeded(await host.apply(script), "rectified", "rectified");
  assert.is(await states(host, "enabled", "later ssh"), "masked masked");
  succeeded(await host.apply(script), "asserted", "asserted");
  await undone(host);
  assert.is(
    await host.sh("test ! -L /etc/systemd/system/later.service && systemctl is-enabled ssh"),
    "enabled",
  );
  for (const options of [PREVIEW, {}])
    refused(
      await host.apply(service("Masked", "local"), options),
      1,
      /local.service is where the mask would go/,
    );
  refused(await host.apply(service("Masked", "later"), { user: "plain" }), 1, /Root is needed to mask later/);
});

test("without pam_systemd, a user's unit is an error that names the package", async () => {
  const host = await lab();
  await host.write("/etc/systemd/user/mine.service", unitText(READY));
  // Over SSH, because newer versions of logind refuse a caller from outside the host's control groups.
  await warm(host);
  refused(await host.applyOverSsh(service("Running", "mine", { user: "plain" })), 1, /libpam-systemd/);
  await host.sh("test ! -e /var/lib/systemd/linger/plain");
});

test.run();

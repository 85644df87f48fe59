import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { spyOn } from "../lab/spy.js";
import { warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { command, READY, ROLLBACK, service, states, unitText, withUnits } from "../support/services.js";

const test = systemSuite("services in rarer arrangements");
const lab = sharedHost();
const hostWith = async (units) => withUnits(await lab(), units);

test("under become over SSH, a late death is rolled back, and a stop by another user is on purpose", async () => {
  const host = await hostWith({
    steady: unitText(READY),
    late: unitText("ExecStart=sh -c 'sleep 2; echo out of luck; exit 3'"),
  });
  await warm(host, "deploy");
  const [user, become] = ["deploy", true];
  const starts = ["steady", "late"].map((name) => service("Running", name, { become }));
  refused(await host.applyOverSsh(starts, { user, flags: ["--rollback"] }), 1, /out of luck/);
  assert.is(await states(host, "active", "steady"), "inactive");

  await host.sh("systemctl start steady");
  for (const stop of [service("Stopped", "steady"), command("systemctl stop steady")]) {
    const run = await host.applyOverSsh([service("Running", "steady"), { ...stop, become }], { user });
    succeeded(run, "asserted", "rectified");
    await host.sh("systemctl start steady");
  }
});

test("a stopped service that a later step pulls in is warned of, and one that it starts by name is not", async () => {
  const host = await hostWith({
    db: unitText(READY),
    app: `[Unit]\nRequires=db.service\n${unitText(READY)}`,
  });
  const pulled = await host.apply([service("Stopped", "db"), service("Running", "app")]);
  assert.match(succeeded(pulled, "asserted", "rectified").output, /db was asserted to be stopped/);
  const named = await host.apply([service("Stopped", "db"), service("Restarted", "db")]);
  assert.not.match(succeeded(named, "rectified", "rectified").output, /was asserted/);
});

test("a rollback does not warn of what it has taken back", async () => {
  const host = await hostWith({ brief: unitText(READY) });
  const run = refused(await host.apply([service("Enabled", "brief"), command("false")], ROLLBACK), 1);
  assert.not.match(run.output, /was asserted/);
  assert.is(await states(host, "enabled", "brief"), "disabled");
});

test("a target stands for its instances, but not for one that the script stops", async () => {
  const host = await hostWith({
    "pool.target": "[Unit]\nWants=worker@1.service worker@2.service\n",
    "worker@.service": `[Unit]\nPartOf=pool.target\n${unitText(READY)}`,
  });
  await host.sh("systemctl start pool.target; systemctl stop worker@1");
  const script = [service("Running", "pool.target"), service("Stopped", "worker@2")];
  succeeded(await host.apply(script), "rectified", "rectified");
  succeeded(await host.apply(script), "asserted", "asserted");
  assert.is(await states(host, "active", "worker@1 worker@2"), "active inactive");
});

test("a socket counts as running with each kind of address, and its idle service is started by a reload", async () => {
  const streams = ["7100", "127.0.0.1:7101", "[::1]:7102", "/run/kinds.socket", "@kinds"];
  const lines = [
    ...streams.map((address) => `ListenStream=${address}`),
    "ListenDatagram=7103",
    "ListenFIFO=/run/kinds",
  ];
  const host = await hostWith({ kinds: unitText(READY), "kinds.socket": `[Socket]\n${lines.join("\n")}\n` });
  await host.sh("systemctl start kinds.socket");
  const listing = await host.sh("systemctl list-units --plain --no-legend --type=socket --state=active");
  const forEach = listing.match(/^\S+/gm);
  succeeded(await host.apply(service("Running", "{item}", { forEach })), ...forEach.map(() => "asserted"));
  succeeded(await host.apply(service("Reloaded", "kinds")), "rectified");
  assert.is(await states(host, "active", "kinds"), "active");
});

test("the checks at the end of a run share their questions", async () => {
  const forEach = ["a", "b", "c", "d"].map((letter) => `absent-${letter}`);
  const host = await lab();
  const spy = await spyOn(host, "systemctl");
  const run = await host.apply([service("Stopped", "{item}", { forEach }), command("true")], {
    env: spy.env,
  });
  succeeded(run, ...forEach.map(() => "asserted"), "rectified");
  assert.is((await spy.calls()).length, 2);
});

test.run();

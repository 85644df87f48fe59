import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { homeFor, memoryGauge } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { file } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { scratch, scriptText, until } from "../support/trowel.js";

const test = systemSuite("a fleet of 20");
let booting;

async function bootFleet() {
  const hosts = [];
  while (hosts.length < 20) hosts.push(...(await Promise.all(Array.from({ length: 4 }, () => bootHost()))));
  return hosts;
}

async function setUp(script) {
  booting ??= bootFleet();
  const hosts = await booting;
  const entries = hosts.map(({ address }, index) => ({ name: `web${index}`, host: address }));
  const home = await homeFor(hosts[0], {
    "site.json5": scriptText(script),
    hosts: JSON.stringify({ defaults: { user: "root", identity: "lab-key" }, hosts: entries }),
  });
  const having = async (file) => {
    const found = await Promise.all(hosts.map((host) => host.try(`test -f ${file}`)));
    return found.flatMap(({ status }, index) => (status === 0 ? index : []));
  };
  return {
    hosts,
    home,
    having,
    run: (flags = [], options = {}) => home.run(["-f", "hosts", ...flags], options),
  };
}

const upTo = (count) => Array.from({ length: count }, (_, index) => index);

test("20 cold hosts are sent one compressed copy, which is not held in memory for each", async () => {
  const { run } = await setUp(file("/srv/first"));
  const cache = path.join(scratch(), "trowel");
  fs.mkdirSync(cache);
  const made = [];
  const watcher = fs.watch(
    cache,
    (event, name) => event === "rename" && name.endsWith(".gz") && made.push(name),
  );
  const gauge = memoryGauge();
  const outcome = await run(["--debug"], {
    env: { XDG_CACHE_HOME: path.dirname(cache) },
    started: gauge.started,
  });
  watcher.close();
  succeeded(outcome, ...Array(20).fill("rectified"));
  assert.is(outcome.stderr.match(/Uploading/g).length, 20);
  assert.is(made.length, 1);
  const copies = (20 * fs.statSync(path.join(cache, made[0])).size) / 1e6;
  assert.ok(
    gauge.peak > 0 && gauge.peak < 300 && copies > 600,
    `${gauge.peak} MB held; 20 copies are ${copies} MB`,
  );
  console.log(`20 cold hosts: ${gauge.peak} MB`);
});

test("a rolling update stops after a failed batch, and its --limit takes up the rest", async () => {
  const { hosts, having, run } = await setUp(file("/srv/rolled"));
  await hosts[6].sh("mkdir /srv/rolled");
  const { stderr, records } = refused(await run(["--batch", "25%"]), 1);
  assert.equal(await having("/srv/rolled"), [0, 1, 2, 3, 4, 5, 7, 8, 9]);
  assert.is(await hosts[10].sh("journalctl --sync; journalctl -u ssh | grep -c 'Accepted publickey'"), "1");
  assert.match(
    stderr,
    /Not started, because more hosts failed than --maxFailures allows \(0\): web10, .* web19/,
  );
  assert.match(stderr, "20 hosts: 9 done, 1 failed, 10 not started");
  assert.is(records.filter((record) => record.skipped === "run").length, 10);

  const [, limit] = /--limit (\S+)/.exec(stderr);
  const again = refused(await run(["--limit", limit, "--batch", "4", "--maxFailures", "1"]), 1);
  assert.match(again.stderr, "11 hosts: 10 done, 1 failed");
  assert.is((await having("/srv/rolled")).length, 19);
});

test("with one host unreachable, one failing and one cut off, the other 17 converge", async () => {
  const pause = {
    assert: "CommandSucceeded",
    with: { command: "touch /srv/paused; sleep 600" },
    when: "{host.name === 'web12'}",
  };
  const { hosts, home, having, run } = await setUp([file("/srv/before"), pause, file("/srv/after")]);
  home.write(".ssh/config", `Host ${hosts[12].address}\n  ServerAliveInterval 2\n`);
  hosts[3].ip("link", "set", "host0", "down");
  await hosts[7].sh("mkdir /srv/after");
  let printed = "";
  const running = run([], { started: (child) => child.stdout.on("data", (data) => (printed += data)) });
  await until("web12 hangs", async () => (await hosts[12].try("test -f /srv/paused")).status === 0);
  await until("the others have finished", () => printed.match(/^\{summary/gm)?.length >= 18);
  hosts[12].ip("link", "set", "host0", "down");

  const { stderr, records } = refused(await running, 1);
  assert.equal(
    await having("/srv/after"),
    upTo(20).filter((index) => ![3, 7, 12].includes(index)),
  );
  assert.match(stderr, /✗ web3\n +connect: Cannot connect to \S+ port 22: (host is unreachable|no answer)/);
  assert.match(stderr, /✗ web7\n +FileExists at site.json5:\d+: .*\/srv\/after/);
  assert.match(stderr, /✗ web12\n +run: Lost the host in the middle of the run: .*no keep-alive/);
  assert.match(stderr, /20 hosts: 17 done, 3 failed .*\nRetry with: --limit web3,web7,web12\n$/);
  assert.ok(records.every(({ host }) => /^web\d+$/.test(host)));
  assert.is(new Set(records.filter((record) => record.summary).map(({ host }) => host)).size, 20);
});

test.run();

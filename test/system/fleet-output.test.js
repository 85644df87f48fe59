import * as assert from "uvu/assert";
import { bootCrowd } from "../lab/crowd.js";
import { onScreen } from "../lab/screen.js";
import { memoryGauge, TRIVIAL } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { file } from "../support/assertions.js";
import { succeeded } from "../support/expect.js";
import { scriptText, until } from "../support/trowel.js";

const test = systemSuite("fleet output");
let booting;

async function setUp(count, script) {
  booting ??= bootCrowd(12);
  const { host, entries, home } = await booting;
  await host.sh("rm -f /tmp/go /home/*/waiting /home/*/finished /home/*/next");
  return { host, home: await home(entries(count), { "site.json5": scriptText(script) }) };
}

const gate = {
  assert: "CommandSucceeded",
  description: "At the gate",
  with: { command: "touch waiting; until [ -e /tmp/go ]; do sleep 0.1; done; touch finished" },
};
const applying = ["-f", "hosts", "site.json5"];
const count = (host, name) => host.sh(`ls /home/*/${name} 2>/dev/null | wc -l`).then(Number);

test("three hosts show a preview's diffs, facts, history and undo on a terminal", async () => {
  const { home } = await setUp(3, [
    TRIVIAL,
    { assert: "FileContains", with: { file: "motd", contents: "{'I am ' + host.name}" } },
    { assert: "CommandSucceeded", with: { command: "touch ran", creates: "ran" } },
  ]);
  const shown = async (...args) => (await onScreen(home, args)).text;
  const preview = await shown("--assertOnly", "--diff", ...applying);
  succeeded(
    await home.run(["-f", "hosts", "--parallel", "1"]),
    ...Array(3).fill(["asserted", "rectified", "rectified"]).flat(),
  );
  const [facts, history, undo] = [
    await shown("facts", "-f", "hosts"),
    await shown("history", "-f", "hosts"),
    await shown("undo", "-f", "hosts"),
  ];
  for (const name of ["web1", "web2", "web3"]) {
    assert.match(
      preview,
      new RegExp(`^${name}: ~ would rectify FileContains motd\n(.*\n)*${name}: +\\+I am ${name}`, "m"),
    );
    assert.match(facts, new RegExp(`^${name}: +"name": "${name}"`, "m"));
    assert.match(history, new RegExp(`^${name}: \\d{8}-\\d{6}-\\w+ +done`, "m"));
    for (const line of ["Undo run ", " +Not reversible", ".*motd"])
      assert.match(undo, new RegExp(`^${name}: ${line}`, "m"));
  }
  assert.match(preview, "✓ web1, web2, web3: 1 asserted, 2 would rectify");
  assert.not.match(preview, "DirectoryExists");
});

test("at 80 columns a fleet says nothing of what it skips, and its recap tells of a rollback", async () => {
  const { home } = await setUp(2, {
    settings: { description: "The site" },
    includes: ["db.json5"],
    assertions: [
      file("next", {
        when: "{vars.fails}",
        description: "A description that is long enough for the next line",
      }),
      file("/etc/forbidden", { when: "{vars.fails && host.name === 'web2'}" }),
    ],
    vars: { fails: "" },
  });
  home.write("db.json5", scriptText({ settings: { when: false } }));
  const shown = async (...args) => (await onScreen(home, args, undefined, { columns: 80 })).text;
  assert.match(await shown(...applying), /^\n✓ web1, web2: 2 skipped\n\n2 hosts: 2 done in/);
  const failed = await shown("--rollback", "--var", "fails=1", ...applying);
  assert.match(failed, /^web1: ✎ rectified FileExists next\nweb1: +\(A description that .* line\)$/m);
  assert.match(failed, /^↩ Rolled back: web2\n✗ web2$/m);
  assert.equal(failed.match(/^.{81,}/gm), null);
});

test("among many hosts the board stays small, and like changes and failures are told once", async () => {
  const broken = { ...file("/etc/forbidden"), when: "{['web2', 'web5', 'web11'].includes(host.name)}" };
  const { host, home } = await setUp(12, [file("next"), gate, broken]);
  const { status, text } = await onScreen(
    home,
    applying,
    async (screen) => {
      const board = await screen.shows(
        /0 of 12 hosts, 12 running\n( {2}web\d+ +\d+ s +step 2 .*\n){10} {2}and 2 more$/,
      );
      assert.is(board.match(/of 12 hosts/g).length, 1);
      await host.sh("touch /tmp/go");
    },
    { columns: 80, rows: 24 },
  );
  assert.is(status, 1, text);
  assert.not.match(text, "running");
  assert.is(text.match(/^web\d+: ✎ rectified FileExists next/gm).length, 1, text);
  assert.match(text, /^12 hosts: web1, web2, web3, web4, web5 and 7 more\n {2}✎ rectified FileExists next/m);
  assert.match(text, /^✗ web2, web5, web11\n.*permission denied/m);
  assert.match(text, "Retry with: --limit web2,web5,web11");
});

test("Ctrl-C lets the assertion in hand finish, and the recap names who was stopped and who never started", async () => {
  const { host, home } = await setUp(4, [gate, file("next")]);
  const { status, text } = await onScreen(home, ["--parallel", "2", ...applying], async (screen) => {
    await until("two hosts wait", async () => (await count(host, "waiting")) === 2);
    screen.interrupt();
    await screen.shows(/Stopping after the assertion in hand/);
    await host.sh("touch /tmp/go");
  });
  assert.is(status, 130, text);
  assert.match(text, /Interrupted: web1, web2\n- Not started, because the run was interrupted: web3, web4\n/);
  assert.equal([await count(host, "finished"), await count(host, "next")], [2, 0]);
});

test("a second Ctrl-C stops at once, also on the hosts", async () => {
  const { host, home } = await setUp(2, [gate]);
  const { status } = await onScreen(home, applying, async (screen) => {
    await until("both hosts wait", async () => (await count(host, "waiting")) === 2);
    screen.interrupt();
    await screen.shows(/Stopping/);
    screen.interrupt();
  });
  assert.is(status, 130);
  await until(
    "no process is left",
    async () => (await host.try("grep -qsE '__agen[t]|/tmp/g[o]' /proc/[0-9]*/cmdline")).status !== 0,
  );
  assert.is(await count(host, "finished"), 0);
});

// test/bench/fleet.js does the same with 500.
test("60 entries, piped, give whole lines and a summary each, in under 300 MB", async () => {
  const { home } = await setUp(60, Array(20).fill(TRIVIAL));
  const gauge = memoryGauge();
  const { status, stdout, stderr } = await home.run(["-f", "hosts", "--output", "json"], {
    started: gauge.started,
  });
  assert.is(status, 0, stderr);
  const byHost = Map.groupBy(
    stdout
      .trimEnd()
      .split("\n")
      .map((line) => JSON.parse(line)),
    ({ host }) => host,
  );
  assert.is(byHost.size, 60);
  for (const records of byHost.values())
    assert.equal([records.length, records.at(-1).summary.asserted], [21, 20]);
  assert.ok(gauge.peak > 0 && gauge.peak < 300, `${gauge.peak} MB`);
});

test.run();

import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { sh, write } from "../support/assertions.js";
import { succeeded } from "../support/expect.js";
import { until } from "../support/trowel.js";

const test = systemSuite("undo safety");
const lab = sharedHost();

const undo = (host, flags = "", options = {}) => host.try(`/opt/trowel/trowel undo ${flags}`, options);
const directory = (name, more) => ({ assert: "DirectoryExists", with: { directory: name, ...more } });
const file = (name, more) => ({ assert: "FileExists", with: { file: name, ...more } });
const exists = async (host, name) => (await host.try(`test -e ${name}`)).status === 0;

test("a first run can make the folders that its own journal lies in", async () => {
  const host = await lab();
  const plain = { user: "plain" };
  const script = [directory("~/.local/state/app"), directory("~/.local", { mode: "0750" })];
  succeeded(await host.apply(script, plain), "rectified", "rectified");
  succeeded(await host.apply(script, plain), "asserted", "asserted");
  assert.is((await undo(host, "", plain)).status, 0);
  assert.is(await host.sh("ls .local/state", plain), "trowel");
});

test("undo gives set-id bits back only to the content that had them", async () => {
  const host = await lab();
  const handOver = [file("/srv/tool", { owner: "plain", mode: "0755" })];
  const state = () => host.sh("stat -c '%U %a' /srv/tool");
  await host.sh("echo old >/srv/tool; chmod 4755 /srv/tool");
  succeeded(await host.apply(handOver), "rectified");
  assert.is((await undo(host)).status, 0);
  assert.is(await state(), "root 4755");

  succeeded(await host.apply(handOver), "rectified");
  await host.sh("echo new >/srv/tool", { user: "plain" });
  assert.match((await undo(host)).stdout, "/srv/tool was changed");
  assert.is(await state(), "plain 755");
  assert.match((await undo(host, "--force")).stdout, "set-id bits");
  assert.is(await state(), "root 755");
});

test("an undo that fails on a path keeps the changes before it for the next", async () => {
  const host = await lab();
  await host.sh("mkdir /srv/small; mount -t tmpfs -o size=256k none /srv/small; echo old >/srv/small/f");
  await host.sh("head -c 100000 /dev/zero >/srv/large");
  const script = [
    write("/srv/other"),
    { assert: "FileCopied", with: { fromFile: "/srv/large", toFile: "/srv/small/f" } },
    write("/srv/small/f", "new"),
  ];
  succeeded(await host.apply(script), "rectified", "rectified", "rectified");
  await host.sh("head -c 200000 /dev/zero >/srv/small/filler");
  assert.is((await undo(host)).status, 1);
  assert.not(await exists(host, "/srv/other"));
  await host.sh("rm /srv/small/filler");
  const second = await undo(host);
  assert.is(second.status, 0, second.stdout);
  assert.is(await host.sh("cat /srv/small/f"), "old");
});

for (const listens of [1, 0]) {
  test(`another user's ${listens ? "listening" : "bound"} socket with the lock's name holds up no run`, async () => {
    const host = await lab();
    const held = await host.apply([sh("grep -o '@trowel/.*' /proc/net/unix")]);
    const env = { NAME: held.steps[0].result.stdout.trim() };
    const program = `use Socket; socket(S, AF_UNIX, SOCK_STREAM, 0);
      bind(S, pack_sockaddr_un($ENV{NAME} =~ tr/@/\\0/r)) or die $!; listen(S, 1) if ${listens};
      if ($pid = fork) { print $pid } else { close STDOUT; close STDERR; sleep 600 }`;
    const holder = await host.sh(`perl -e '${program}'`, { user: "plain", env });
    try {
      await host.write("/srv/empty.json5", "{assertions: []}");
      assert.is((await host.try("timeout -s KILL 20 /opt/trowel/trowel /srv/empty.json5")).status, 0);
    } finally {
      await host.sh(`kill -9 ${holder}`);
    }
  });
}

test("a run waits for the worker of a killed run", async () => {
  const host = await lab();
  const become = { become: "nobody" };
  const slow = "echo $PPID >/tmp/worker; until [ -e /tmp/go ]; do sleep 0.1; done; touch /tmp/first";
  const first = host.apply([sh(slow, become)]);
  await until("the first run is at work", () => exists(host, "/tmp/worker"));
  await host.sh("kill -9 $(awk '/^PPid/ {print $2}' /proc/$(cat /tmp/worker)/status)");
  await host.write("/srv/second.json5", JSON.stringify({ assertions: [sh("test -e /tmp/first", become)] }));
  const second = host.try("/opt/trowel/trowel /srv/second.json5 >/tmp/second 2>&1");
  await until("the second run speaks", async () => (await host.try("test -s /tmp/second")).status === 0);
  await host.sh("touch /tmp/go");
  await first;
  assert.is((await second).status, 0);
  assert.match(await host.sh("cat /tmp/second"), "Waiting for run");
});

test("--rollback takes back what a killed worker had done", async () => {
  const host = await lab();
  const script = [write("/srv/by-worker", "x", { become: true }), sh("kill -9 $PPID", { become: true })];
  const run = await host.apply(script, { user: "deploy", flags: ["--rollback"] });
  assert.equal(run.statuses, ["rectified", "failed", "skipped", "rectified"], run.output);
  assert.not(await exists(host, "/srv/by-worker"));
});

test("a worker is sent each item of a forEach, and not the whole list with each", async () => {
  const host = await lab();
  const forEach = Array.from({ length: 200 }, (_, index) => `item-${index}`.padEnd(100, "x"));
  const bytesRead = sh("awk '/^rchar/ {print $2}' /proc/$PPID/io", { become: true });
  const each = { assert: "ConditionHolds", with: { condition: "{item !== ''}" }, forEach, become: true };
  const run = await host.apply([bytesRead, each, bytesRead], { user: "deploy" });
  assert.is(run.status, 0, run.output);
  const [before, after] = [0, -1].map((index) => Number(run.steps.at(index).result.stdout));
  assert.ok(after > before && after - before < 200 * 10_000, `it read ${after - before} bytes`);
});

test.run();

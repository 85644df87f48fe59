import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

/** Any connection would go to a ProxyCommand that only leaves a mark. */
async function run(flags, hosts = '["web1", "web2"]', options = {}) {
  const cwd = scratch({ hosts, ".ssh/config": "ProxyCommand sh -c 'echo %r@%h:%p >>connected; exit 1'" });
  const outcome = await apply(
    { assert: "FileExists", with: { file: "local" } },
    { cwd, flags, env: { HOME: cwd }, ...options },
  );
  assert.not(fs.existsSync(path.join(cwd, "local")), "it must not run on this machine");
  const marks = path.join(cwd, "connected");
  return Object.assign(outcome, {
    connected: fs.existsSync(marks) ? fs.readFileSync(marks, "utf8").trim().split("\n").sort() : [],
  });
}

test("all that is wrong in a host file is told at its place, and no password is shown", async () => {
  const hosts = `{ default: {}, hosts: [
  "web1:http",
  { host: "a", prot: 22, password: "hunter2" },
  { host: "b", port: 70000, name: "x,y", password: 12345 },
  { user: "u", vars: [] },
  7 ] }`;
  const outcome = refused(
    await run(["-f", "hosts"], hosts),
    2,
    /hosts:1:3: .*Did you mean "defaults"/,
    /hosts:2:3: .*must be \[user@\]host\[:port\]/,
    /hosts:3:16: .*Did you mean "port"/,
    /hosts:4:22: .*from 1 to 65535/,
    /hosts:4:35: .*--limit/,
    /hosts:5:3: .*needs the key "host"/,
    /hosts:5:22: .*must be an object/,
    /hosts:6:3: /,
  );
  assert.not.match(outcome.output, /hunter2|12345/);
  assert.not.match(
    refused(await run(["-f", "hosts"], '[{password: "hunter2" host: "a"}]'), 2, "hosts:1:23").output,
    "hunter2",
  );
});

test("an error shows no password, whatever its key is called", async () => {
  for (const hosts of [
    `[{host: "a", becomePassword: "hunter2", ansible_ssh_pass: 'hunter2', vars: {dbpwd: "hunter2", API_TOKEN: "hunter2"}}]`,
    "a ansible_password=hunter2\n",
  ])
    assert.not.match(refused(await run(["-f", "hosts"], hosts), 2, "*******").output, "hunter2");
});

for (const [flags, hosts, ...complaints] of [
  [["-h", "web1,web2"], undefined, "Name each host by itself"],
  [["-h", "ssh://me@web1"], undefined, 'Leave out "ssh://"'],
  [["-f", "hosts", "--limit", "web1:web2"], undefined, "Put commas"],
  [["-f", "hosts"], "[]", "hosts:1:1", "names no host"],
  [["-f", "hosts"], '["a",\n {host: "b", name: "a"}]', "hosts:2:2", "already named at hosts:1"],
  [["-f", "hosts"], '[{host: "me@a", user: "you"}]', "hosts:1:23", "another user"],
  [["-f", "hosts"], JSON.stringify(Array.from({ length: 10_001 }, (_, index) => `h${index}`)), "10,000"],
  [["-f", "absent"], undefined, "Cannot read absent"],
  [["-h", "a", "-h", "a"], undefined, "already named"],
  [["-f", "hosts", "--limit", "wbe1"], undefined, 'Did you mean "web1"'],
  [["-f", "hosts", "--shard", "0/2"], undefined, "--shard cannot be"],
  [["-f", "hosts", "--batch", "120%"], undefined, "--batch cannot be"],
  [["-f", "hosts", "--parallel", "0"], undefined, "--parallel cannot be"],
  [["-f", "hosts", "--connectTimeout", "soon"], undefined, "--connectTimeout cannot be"],
  [["-f", "hosts", "-i", "absent"], undefined, "Cannot read absent"],
  [["--limit", "web1"], undefined, "--limit needs a host"],
]) {
  test(`${flags.join(" ")} is refused before any connection: ${complaints.at(-1)}`, async () => {
    assert.equal(refused(await run(flags, hosts), 2, ...complaints).connected, []);
  });
}

test("an entry wins over a flag, and a flag over the file's defaults; - is standard input", async () => {
  const input = '{defaults: {user: "d", port: 1}, hosts: ["a", "e@b", {host: "c", port: "3"}]}';
  assert.equal((await run(["-f", "-", "-u", "f", "-h", "z"], "", { input })).connected, [
    "e@b:1",
    "f@a:1",
    "f@c:3",
    "f@z:22",
  ]);
});

test("shards together reach each host once, and an empty one succeeds", async () => {
  const runs = await Promise.all(
    ["1/3", "2/3", "3/3"].map((shard) => run(["-f", "hosts", "-u", "u", "--shard", shard])),
  );
  assert.equal(runs.flatMap(({ connected }) => connected).sort(), ["u@web1:22", "u@web2:22"]);
  const empty = runs.find(({ connected }) => connected.length === 0);
  assert.equal([empty.status, empty.stdout], [0, ""]);
  assert.match(empty.stderr, "has no hosts");
});

test.run();

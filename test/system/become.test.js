import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { file, sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { until } from "../support/trowel.js";

const test = systemSuite("become");
const lab = sharedHost();
const sudoPassword = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };

const MARKER = `
const fs = require("node:fs");
const { stamp } = require("./stamp.json");
exports.Marked = class {
  constructor({ interpolator }) { this.interpolator = interpolator; }
  async assert(node) {
    this.file = this.interpolator(node.value.with.value.file);
    return fs.existsSync(this.file);
  }
  async rectify() { console.log("marking"); fs.writeFileSync(this.file, stamp); }
  result(rectified) { return { file: this.file, rectified }; }
};`;

test("includes, vars.local, a custom asserter and three users work through sudo with a password", async () => {
  const host = await lab();
  const options = {
    user: "admin",
    env: { ...sudoPassword, GREETING: "from the controller" },
    files: {
      "lib/base.json5": `{ asserters: ["marker.cjs"], vars: { dir: "/srv/mixed" }, assertions: [
        { assert: "DirectoryExists", with: { directory: "{vars.dir}", mode: "1777" }, become: true } ] }`,
      "lib/marker.cjs": MARKER,
      "lib/stamp.json": '{"stamp": "marked"}',
    },
  };
  const inDir = (name) => `{path.join(vars.dir, '${name}')}`;
  const script = {
    includes: ["lib/base.json5"],
    vars: { local: { greeting: "{env.GREETING}" } },
    assertions: [
      file(inDir("by-root"), { become: "root" }),
      {
        assert: "FileContains",
        with: { file: inDir("by-nobody"), contents: "{vars.local.greeting}" },
        become: "nobody",
      },
      { assert: "Marked", with: { file: inDir("custom") }, become: "nobody" },
      file(inDir("by-login")),
    ],
  };
  const first = succeeded(await host.applyOverSsh(script, options), ...Array(5).fill("rectified"));
  assert.match(first.stderr, "marking");
  assert.is(
    await host.sh("cd /srv/mixed; stat -c '%n %U:%G' *; cat by-nobody custom"),
    "by-login admin:admin\nby-nobody nobody:nogroup\nby-root root:root\ncustom nobody:nogroup\nfrom the controllermarked",
  );
  succeeded(await host.applyOverSsh(script, options), ...Array(5).fill("asserted"));
  assert.is(
    await host.sh("ls -d /tmp/trowel-worker.* 2>/dev/null || true"),
    "",
    "the worker's copy is removed",
  );
});

test("an ES module travels with what it imports", async () => {
  const files = {
    "a.mjs": `import { Asserter } from "trowel"; import { word } from "./b.cjs"; import pad from "pad";
      const { more } = await import("./c.mjs");
      export class Said extends Asserter({ summary: "", args: {}, example: {} }) {
        assert() { return true; }
        result() { return { said: pad(word + more) }; }
      }`,
    "b.cjs": "exports.word = 'he';",
    "c.mjs": "export const more = 'llo';",
    "node_modules/pad/index.js": "module.exports = (text) => `[${text}]`;",
  };
  const script = {
    asserters: ["a.mjs"],
    assertions: [{ assert: "Said" }, { assert: "Said", become: "nobody" }],
  };
  const { steps } = succeeded(await (await lab()).applyOverSsh(script, { files }), "asserted", "asserted");
  assert.equal(
    steps.map(({ result }) => result.said),
    ["[hello]", "[hello]"],
  );
});

test("it works locally, with and without a password", async () => {
  const host = await lab();
  const script = (name) => [
    file(`/etc/${name}`, { become: true }),
    file(`/tmp/${name}`, { become: "nobody" }),
    file(`~/${name}`),
  ];
  succeeded(
    await host.apply(script("a"), { user: "admin", env: sudoPassword }),
    "rectified",
    "rectified",
    "rectified",
  );
  succeeded(await host.apply(script("d"), { user: "deploy" }), "rectified", "rectified", "rectified");
  assert.is(
    await host.sh("stat -c %U /etc/a /tmp/a ~admin/a /etc/d /tmp/d ~deploy/d | xargs"),
    "root nobody admin root nobody deploy",
  );
});

test("root needs no sudo, and keeps none of its ids or groups", async () => {
  const host = await lab();
  await host.sh("usermod -aG audio plain; chmod 0 /usr/bin/sudo");
  const status = {
    assert: "FileContains",
    with: { file: "~/status", contents: "{fs.readFile('/proc/self/status') + user.name}" },
    become: "plain",
  };
  const run = await host.applyOverSsh(status);
  await host.sh("chmod 4755 /usr/bin/sudo");
  succeeded(run, "rectified");
  const seen = await host.sh("cat ~plain/status");
  assert.match(seen, /^Uid:\t1002\t1002\t1002\t1002$/m);
  assert.match(seen, /^Gid:\t1002\t1002\t1002\t1002$/m);
  assert.match(seen, /^Groups:\t29 1002 $/m);
  assert.match(seen, /root$/, "user is still the login user");
});

test("programs start in a folder that the user can enter, without root's session", async () => {
  const host = await lab();
  const env = {
    DBUS_SESSION_BUS_ADDRESS: "unix:path=/run/user/0/bus",
    KUBECONFIG: "/root/.kube/config",
    http_proxy: "http://proxy",
  };
  const look = "find . -maxdepth 0; pwd; echo $DBUS_SESSION_BUS_ADDRESS$KUBECONFIG$http_proxy";
  const script = [sh(look, { become: "plain" }), sh(look, { become: "nobody" })];
  const printed = (run) => succeeded(run, "rectified", "rectified").steps.map(({ result }) => result.stdout);
  assert.equal(printed(await host.apply(script, { env })), [
    ".\n/home/plain\nhttp://proxy\n",
    ".\n/\nhttp://proxy\n",
  ]);
  assert.equal(printed(await host.apply(script, { user: "deploy" })), [".\n/home/plain\n\n", ".\n/\n\n"]);

  await host.sh("ln -s /bin/true ~plain/tool");
  refused(await host.apply(file("relative", { become: "plain" })), 1, "permission denied");
  refused(await host.apply(sh(["./tool"], { become: "plain" })), 1, "permission denied");
  await host.sh("test ! -e ~plain/relative");
});

test("a wrong password is tried once, and a missing one says what to set", async () => {
  const host = await lab();
  const script = [
    file("/etc/never", { become: true, ignoreErrors: true }),
    file("/etc/never", { become: true }),
  ];
  refused(
    await host.applyOverSsh(script, { user: "admin", env: { TROWEL_BECOME_PASSWORD: "wrong" } }),
    1,
    "sudo rejected the password",
  );
  assert.is(await host.sh("journalctl -t sudo | grep -c 'authentication failure'"), "1");
  refused(await host.applyOverSsh(script, { user: "admin" }), 1, "Set TROWEL_BECOME_PASSWORD");
  assert.is((await host.try("test -e /etc/never")).status, 1);
});

test("a user without sudo rights, and a user who does not exist, are named", async () => {
  const host = await lab();
  const env = { TROWEL_BECOME_PASSWORD: passwordOf("plain") };
  refused(
    await host.apply(file("/etc/x", { become: true }), { user: "plain", env }),
    1,
    "Cannot become root",
    "sudoers",
  );
  refused(
    await host.apply(file("/etc/x", { become: "ghost" })),
    1,
    "Cannot become ghost: there is no such user",
  );
  succeeded(await host.apply(file("/etc/x", { become: "ghost", when: false })), "skipped");
});

test("expressions read files as the user the assertion runs as", async () => {
  const host = await lab();
  const when = "{fs.readFile('/etc/shadow').includes('root:')}";
  succeeded(await host.apply(file("/etc/hosts", { when, become: true }), { user: "deploy" }), "asserted");
  refused(await host.apply(file("/etc/hosts", { when }), { user: "deploy" }), 1, "permission denied");
});

test("a user who is changed during the run is become anew, and all of it is undone", async () => {
  const host = await lab();
  const user = (more) => ({ assert: "UserExists", with: { user: "temp", ...more } });
  const groups = (name) =>
    write(`/tmp/${name}`, "{/Groups:.*/.exec(fs.readFile('/proc/self/status'))[0]}", { become: "temp" });
  const script = [
    user({ uid: 2500 }),
    groups("before"),
    user({ groups: "audio", homeDir: "/srv/temp" }),
    groups("after"),
  ];
  succeeded(await host.apply(script), ...Array(4).fill("rectified"));
  assert.is(await host.sh("cat /tmp/before /tmp/after | xargs"), "Groups: 2500 Groups: 29 2500");
  await host.sh("/opt/trowel/trowel undo; test ! -e /tmp/before -a ! -e /tmp/after");
  assert.is(await host.sh("id temp || useradd -m temp"), "");
  succeeded(
    await host.apply([groups("last"), { assert: "UserDeleted", with: { user: "temp" } }]),
    "rectified",
    "rectified",
  );
});

test("a preview follows changes from one user to the next", async () => {
  const host = await lab();
  const script = [
    { assert: "DirectoryExists", with: { directory: "/srv/shared", owner: "deploy" }, become: true },
    { assert: "FileContains", with: { file: "/srv/shared/a", contents: "x" } },
    { assert: "FileContains", with: { file: "/srv/shared/a", contents: "x", owner: "deploy" }, become: true },
  ];
  succeeded(
    await host.apply(script, { user: "deploy", flags: ["-a"] }),
    "wouldRectify",
    "wouldRectify",
    "asserted",
  );
  assert.is((await host.try("test -e /srv/shared")).status, 1);
});

test("assertions that a worker checks ahead report what they would one by one", async () => {
  const host = await lab();
  const rendered = (template) => ({
    assert: "FileRendered",
    with: { template: `/srv/${template}`, file: `/srv/ahead-${template}` },
  });
  const script = (text) => ({
    settings: { become: true },
    vars: { last: "{() => results.last().file}" },
    assertions: [
      write("/srv/ahead-a"),
      write("/srv/ahead-b", "", { id: "b" }),
      rendered("steps"),
      write("/srv/ahead-c"),
      write("/srv/ahead-d", "{vars.last}"),
      write("/srv/ahead-e", text, { notify: "note" }),
      write("/srv/ahead-f"),
    ],
    handlers: { note: sh("echo >>/srv/ahead-log") },
  });
  await host.write("/srv/steps", "<%= steps.b.result.file %>");
  const options = { user: "deploy" };
  succeeded(await host.apply(script("one"), options), ...Array(8).fill("rectified"));
  succeeded(await host.apply(script("one"), options), ...Array(7).fill("asserted"));
  const changed = await host.apply(script("two"), options);
  assert.is(
    succeeded(changed, ...Array(5).fill("asserted"), "rectified", "asserted", "rectified").stderr,
    "",
  );
  assert.is(
    await host.sh("cd /srv; cat ahead-steps ahead-d ahead-e; wc -l <ahead-log"),
    "/srv/ahead-b/srv/ahead-ctwo2",
  );
});

test("stages that change nothing share one login and one worker, also under keepAccess", async () => {
  const host = await lab();
  const reading = (command, more) => ({
    assert: "CommandSucceeded",
    with: { command, readOnly: true },
    ...more,
  });
  const look = reading("echo $PPID", { become: true });
  const port = reading("echo $SSH_CONNECTION");
  const turns = [
    [look, port],
    [look, port, reading("echo $PPID >/run/worker", { become: true })],
    [reading("sudo sh -c 'kill -9 $(cat /run/worker)'"), port],
    [look, port, { ...write("/srv/staged", "x"), become: true }],
    [look, port],
  ];
  const stages = turns.map((assertions) => ({ hosts: "*", assertions }));
  const run = await host.applyOverSsh({ settings: { keepAccess: true }, stages }, { user: "deploy" });
  assert.is(run.status, 0, run.output);
  const changesOf = ({ with: { command } }) => {
    const seen = run.steps
      .filter(({ result }) => result.command === command)
      .map(({ result }) => result.stdout);
    return seen.map((each) => [...new Set(seen)].indexOf(each));
  };
  // A worker that has died is replaced. After a change, the login is a new one too.
  assert.equal(changesOf(look), [0, 0, 1, 2]);
  assert.equal(changesOf(port), [0, 0, 0, 0, 1]);
  const left = "grep -al '__worke[r]' /proc/[0-9]*/cmdline || true";
  await until("the workers have gone", async () => (await host.sh(left)) === "");
});

test.run();

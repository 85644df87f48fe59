import * as assert from "uvu/assert";
import { encodeFrame, FrameReader } from "../../src/agent/frames.ts";
import { bootCrowd } from "../lab/crowd.js";
import { TRIVIAL, warm } from "../lab/ssh.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scriptText, trowel, until } from "../support/trowel.js";

const test = systemSuite("hosts are kept apart");
let booting;
const crowd = () => (booting ??= bootCrowd(10));

const gated = [
  {
    assert: "CommandSucceeded",
    with: { command: "touch waiting; until [ -e go ]; do sleep 0.1; done; touch finished" },
  },
  { assert: "FileExists", with: { file: "next" } },
];
const has = async (host, user, file) => (await host.try(`test -e ${file}`, { user })).status === 0;
const processesOf = (host, user) =>
  host.sh(`find /proc -maxdepth 1 -user ${user} -name '[0-9]*' 2>/dev/null || true`);

test("a killed controller leaves the host to finish the assertion in hand, stop, and leave no process", async () => {
  const { host, entries, home } = await crowd();
  await host.write("/etc/sudoers.d/u1", "u1 ALL=(u2) NOPASSWD: ALL\n");
  const script = scriptText([{ ...TRIVIAL, become: "u2" }, ...gated]);
  let controller;
  const running = (await home(entries(1), { "site.json5": script })).run(["-f", "hosts"], {
    started: (child) => (controller = child),
  });
  await until("the host waits", () => has(host, "u1", "waiting"));
  assert.ok(await processesOf(host, "u2"));
  controller.kill("SIGKILL");
  await running;
  await until(
    "sshd has noticed",
    async () => (await host.try("grep -qs 'sshd: u[1]' /proc/[0-9]*/cmdline")).status !== 0,
  );
  await host.sh("touch ~u1/go");
  await until(
    "no process is left",
    async () => (await processesOf(host, "u1")) + (await processesOf(host, "u2")) === "",
  );
  assert.equal([await has(host, "u1", "finished"), await has(host, "u1", "next")], [true, false]);
});

test("a controller that falls silent, with the connection still open, is given up too", async () => {
  const { host, entries, home } = await crowd();
  const files = {
    "site.json5": scriptText({
      ...gated[0],
      with: { command: "touch waiting; sleep 1" },
      forEach: Array(100).fill(0),
    }),
    ".ssh/config": "ServerAliveInterval 1\nServerAliveCountMax 2",
  };
  let controller;
  const running = (await home([entries(3)[2]], files)).run(["-f", "hosts"], {
    started: (child) => (controller = child),
  });
  await until("the host is at work", () => has(host, "u3", "waiting"));
  controller.kill("SIGSTOP");
  await until(
    "Trowel has left the host",
    async () => (await host.try("grep -qs '__agen[t]' /proc/[0-9]*/cmdline")).status !== 0,
  ).finally(() => controller.kill("SIGCONT"));
  assert.ok(refused(await running, 1, "the controller was silent for 9 s").steps.length < 50);
});

test("a host is sent its own variables and nothing of another's, also from an encrypted host file", async () => {
  const { host, entries, home } = await crowd();
  const users = ["u1", "u2"];
  for (const user of users) await warm(host, user, 'tee heard | /opt/trowel/trowel "$@"');
  const hosts = entries(2).map((entry, index) => ({
    ...entry,
    groups: [`group-${index}`],
    password: `password-${index}`,
    vars: { own: `own-${index}` },
  }));
  const groups = {
    "group-0": { vars: { shared: "shared-0", flag: "lost" } },
    "group-1": { vars: { shared: "shared-1" } },
  };
  const contents = "{[vars.own, vars.shared, vars.flag, vars.script, host.name, host.groups].join(' ')}";
  const script = {
    vars: { shared: "lost", script: "kept" },
    assertions: [{ assert: "FileContains", with: { file: "mine", contents } }],
  };
  const here = await home({ hosts, groups }, { "site.json5": scriptText(script) });
  const secret = async (...args) =>
    assert.is((await trowel(["secret", ...args], { cwd: here.folder })).status, 0);
  await secret("keygen", "--outFile", "key");
  await secret("encrypt", "hosts", "--secretKey", "key", "--outFile", "hosts.age");

  for (const flags of [
    ["-f", "hosts.age", "--secretKey", "key"],
    ["-f", "hosts"],
  ]) {
    await host.sh("rm -f /home/*/mine");
    const { output } = succeeded(
      await here.run([...flags, "--var", "flag=won", "--diff"]),
      "rectified",
      "rectified",
    );
    assert.is(/own-0/.test(output), flags.length === 2);
    for (const [index, user] of users.entries()) {
      assert.is(
        await host.sh("cat mine", { user }),
        `own-${index} shared-${index} won kept web${index + 1} group-${index}`,
      );
      const bytes = Buffer.from(await host.sh("base64 -w0 heard", { user }), "base64");
      const heard = [...new FrameReader(1 << 20).push(bytes)].map(({ text }) => text).join();
      assert.match(heard, `own-${index}`);
      assert.not.match(heard, new RegExp(`(own|shared|group)-${1 - index}|password-|web${2 - index}`));
    }
  }
});

test("garbage, an endless line or terminal escapes from a host affect only that host", async () => {
  const { host, entries, home } = await crowd();
  const ready = "echo trowel: ready";
  const says = (...messages) =>
    `${ready}; echo ${encodeFrame({ text: JSON.stringify(messages) }).toString("base64")} | base64 -d; cat >/dev/null`;
  const event = (sent) => ["notice", 0, "event", sent];
  const escapes = "\x1b]0;title\x07\x1b[2J\x9b31m\rplain";
  const cases = [
    [`${ready}; cat /etc/passwd; cat >/dev/null`, "not Trowel's protocol"],
    ["tr '\\0' x </dev/zero", "over 1 MiB"],
    [`${ready}; printf '\\361\\377\\377\\377\\377'; cat /dev/zero`, "over 24 MiB"],
    [
      says(
        event({
          type: "record",
          record: { kind: "step", status: "failed", name: "x", error: { message: { toString: 1 } } },
        }),
      ),
      "malformed",
    ],
    [says(event({ type: "record", record: { kind: "summary", summary: {} } })), "malformed"],
    [
      says(event({ type: "message", text: escapes }), ["error", 1, { message: escapes, file: escapes }]),
      "plain",
    ],
    [
      says(
        event({
          type: "record",
          record: {
            kind: "step",
            status: "failed",
            name: escapes,
            error: { message: "not mine" },
            host: "web1",
          },
        }),
        ["reply", 1, "failed"],
      ),
      "not mine",
    ],
    [says(["reply", 1, "interrupted"]), "stopped on the host"],
  ];
  for (const [index, [script]] of cases.entries()) await warm(host, `u${index + 3}`, script);
  const here = await home(entries(10));
  for (const format of ["json5", "pretty"]) {
    const outcome = refused(
      await here.run(["-f", "hosts", "--output", format]),
      1,
      "10 hosts: 2 done, 8 failed",
      "✓ web1, web2: 1 asserted",
    );
    assert.not.match(outcome.output, /[\0-\x09\x0b-\x1f\x7f-\x9f]/);
    if (format === "pretty") continue;
    const errors = outcome.records.filter(({ error }) => error);
    assert.is(errors.length, cases.length);
    for (const { host: name, error } of errors) assert.match(error.message, cases[name.slice(3) - 3][1]);
  }
});

test.run();

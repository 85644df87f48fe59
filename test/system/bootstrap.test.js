import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { passwordOf, sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { refused, succeeded } from "../support/expect.js";
import { scratch, TROWEL, until } from "../support/trowel.js";

const test = systemSuite("bootstrap");
const lab = sharedHost();
const CACHE = "~plain/.cache/trowel";
const CACHED = `${CACHE}/*/trowel`;
const trivial = { assert: "DirectoryExists", with: { directory: "/tmp" } };

async function run(options = {}) {
  return (await lab()).applyOverSsh(trivial, {
    user: "plain",
    ...options,
    flags: ["--debug", ...(options.flags ?? [])],
  });
}

const uploaded = ({ stderr }) => stderr.includes("Uploading");

/** Runs with a program of the host replaced by a script. */
async function withFake(program, script, action) {
  const host = await lab();
  await host.write(`/usr/local/bin/${program}`, `#!/bin/sh\n${script}\n`);
  await host.sh(`chmod 755 /usr/local/bin/${program}`);
  try {
    return await action();
  } finally {
    await host.sh(`rm /usr/local/bin/${program}`);
  }
}

test("a host with no Node.js applies a script, and a second run changes nothing", async () => {
  const host = await lab();
  assert.is(await host.sh("command -v node nodejs python3 || true"), "");
  const script = `{ vars: { dir: "site", page: "index.html" },
    assertions: [
      { assert: "DirectoryExists", with: { path: "{var.dir}" } },
      { assert: "FileExists", with: { path: "{path.join(var.dir, var.page)}" } } ] }`;
  const first = succeeded(await host.applyOverSsh(script, { user: "plain" }), "rectified", "rectified");
  assert.ok(first.records.every((record) => record.host === host.address));
  assert.is(await host.sh(`stat -c %U ~plain/site/index.html; stat -c %a ${CACHE}/*`), "plain\n700");
  await host.sh(`cmp ${CACHED} /opt/trowel/trowel`);
  succeeded(await host.applyOverSsh(script, { user: "plain" }), "asserted", "asserted");
});

test("a warm run is one connection and one exec, with no upload", async () => {
  const host = await lab();
  await host.sh("echo LogLevel VERBOSE >/etc/ssh/sshd_config.d/verbose.conf; systemctl restart ssh");
  assert.not(uploaded(succeeded(await run(), "asserted")));
  const log = () =>
    host.sh(
      "journalctl --sync; journalctl -o cat _SYSTEMD_INVOCATION_ID=$(systemctl show -P InvocationID ssh)",
    );
  await until("sshd logs the end of the session", async () => /session closed/.test(await log()));
  assert.equal((await log()).match(/^(Connection from|Starting session)/gm), [
    "Connection from",
    "Starting session",
  ]);
});

test("a dial that fails at once, for want of a route, is that host's failure", async () => {
  const run = await (await lab()).apply(trivial, { flags: ["-h", "192.0.2.1"] });
  refused(run, 1, "Cannot connect to 192.0.2.1 port 22: network is unreachable");
});

test("a failure on the host points at the local file and line", async () => {
  const host = await lab();
  const files = {
    "lib/inner.json5": '{ assertions: [\n  { assert: "FileExists", with: { file: "/etc/forbidden" } } ] }',
  };
  const options = { user: "plain", files };
  const { error } = refused(
    await host.applyOverSsh({ includes: ["lib/inner.json5"] }, options),
    1,
    "permission denied",
    "become",
  );
  assert.equal([error.file, error.line, error.column], ["lib/inner.json5", 2, 13]);
  const pretty = await host.applyOverSsh(
    { includes: ["lib/inner.json5"] },
    { ...options, flags: ["--output", "pretty"] },
  );
  assert.match(pretty.stdout, /2 \| {3}\{ assert: "FileExists".*\n.*\| {13}\^/);
});

test("no script, variable or password reaches the host's disk or its process list", async () => {
  const host = await lab();
  const spy = `const fs = require("fs");
    exports.Spy = class {
      assert() { return true; }
      result() {
        const read = (pid, name) => { try { return fs.readFileSync("/proc/" + pid + "/" + name, "utf8"); } catch { return ""; } };
        return { seen: fs.readdirSync("/proc").map((pid) => read(pid, "cmdline") + read(pid, "environ")).join(" ") };
      }
    };`;
  const script = {
    asserters: ["spy.js"],
    vars: { a: "canary-in-script" },
    assertions: [{ assert: "Spy", become: true }],
  };
  const env = { TROWEL_BECOME_PASSWORD: passwordOf("admin") };
  const outcome = await host.applyOverSsh(script, {
    user: "admin",
    env,
    files: { "spy.js": spy },
    flags: ["--var", "b=canary-in-flag"],
  });
  const { seen } = succeeded(outcome, "asserted").steps[0].result;
  assert.match(seen, "__worker");
  assert.not.match(seen, /canary-in|admin-password/);
  assert.is(
    await host.sh(
      "grep -rlsE 'canary-in|admin-password' /home /root /tmp /var/tmp /var/lib/trowel /var/log /run /dev/shm || true",
    ),
    "",
  );
});

for (const [damage, command] of [
  ["cut short", `truncate -s 1000000 ${CACHED}`],
  ["altered in one byte", `printf X | dd of=$(ls ${CACHED}) bs=1 seek=60000000 conv=notrunc`],
  ["cut short with its date kept", `truncate -s 1000000 ${CACHED}; touch -t 200001010000 ${CACHED}`],
]) {
  test(`a cached executable that is ${damage} heals`, async () => {
    const host = await lab();
    await host.sh(command);
    assert.ok(uploaded(succeeded(await run(), "asserted")));
    await host.sh(`cmp ${CACHED} /opt/trowel/trowel`);
  });
}

test("a cut upload leaves nothing that runs; two at once both work; old builds go", async () => {
  const host = await lab();
  await host.sh(`rm -r ${CACHE}/*`);
  let controller;
  await withFake("gzip", "head -c 1000000; sleep 1; exec cat", async () => {
    const cut = run({
      started: (child) => {
        controller = child;
      },
    });
    await until("the upload begins", async () => (await host.try(`test -s ${CACHE}/*/part.*`)).status === 0);
    controller.kill("SIGKILL");
    await cut;
  });
  assert.is((await host.try(`test -e ${CACHED}`)).status, 1);
  await until("the host notices", async () => (await host.try(`test -e ${CACHE}/*/part.*`)).status === 1);

  const old = (digit) => `trowel-1002-${digit.repeat(16)}-linux-x64`;
  await host.sh(
    `cd ${CACHE}; touch $(ls)/part.4000000; for n in 1 2 3; do d=${old("${n}")}; mkdir $d; touch -d 2020-01-0$n $d; done`,
    { user: "plain" },
  );
  for (const outcome of await Promise.all([run(), run()])) succeeded(outcome, "asserted");
  assert.is(
    await host.sh(`cd ${CACHE}; ls | wc -l; ls -d ${old("3")}; find . -type f -printf '%f\\n' | sort`),
    `2\n${old("3")}\nok\ntrowel`,
  );
});

test("a damaged local copy is caught by the host before it runs, and made again", async () => {
  const host = await lab();
  const env = { XDG_CACHE_HOME: scratch() };
  const [, build, platform] = /build (\w+), (\S+)\)/.exec(await host.sh("/opt/trowel/trowel --version"));
  const planted = path.join(env.XDG_CACHE_HOME, `trowel/${build}-${platform}-${"0".repeat(64)}-10.gz`);
  fs.mkdirSync(path.dirname(planted));
  fs.writeFileSync(planted, (await import("node:zlib")).gzipSync("#!/bin/sh\ntouch /tmp/ran\n"));
  succeeded(await run({ env, flags: ["--remoteDir", "~/my place"] }), "asserted");
  await host.sh("test ! -e /tmp/ran; cmp ~plain/'my place'/*/trowel /opt/trowel/trowel");
});

test("a host that cannot run Trowel is told apart, with what to do", async () => {
  const flags = ["--remoteDir", "/tmp/elsewhere"];
  refused(
    await withFake("uname", "echo Linux riscv64", () => run({ flags })),
    1,
    'The host is "Linux riscv64"',
  );
  refused(
    await withFake("getconf", "echo glibc 2.17", () => run({ flags })),
    1,
    "has glibc 2.17",
    "needs glibc 2.28",
  );
  const musl = () => withFake("ldd", "echo 'musl libc (x86_64)' >&2; exit 1", () => run({ flags }));
  refused(await withFake("getconf", "exit 1", musl), 1, "musl", "needs glibc");
});

test("another platform needs its own executable of the same build", async () => {
  const binaries = scratch();
  await withFake("uname", "echo Darwin arm64", async () => {
    const isolated = {
      cwd: scratch(),
      env: { XDG_CACHE_HOME: scratch() },
      executable: path.join(scratch(), "trowel"),
    };
    fs.copyFileSync(TROWEL, isolated.executable);
    fs.symlinkSync(TROWEL, path.join(binaries, "trowel-macos-arm64"));
    const outcome = await run({ ...isolated, flags: ["--binaries", binaries] });
    refused(
      outcome,
      1,
      "The host is macos-arm64",
      "--binaries",
      /trowel-macos-arm64 cannot be used: it is version .* for linux-/,
    );
  });
});

test.run();

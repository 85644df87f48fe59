import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import zlib from "node:zlib";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { installer } from "../../build/release-files.ts";
import { refused } from "../support/expect.js";
import { Machine, smallRelease } from "../support/installer.js";
import { corrupt } from "../support/release.js";
import { execute, scratch, until, writeFiles } from "../support/trowel.js";

const INSTALLED = [".local/bin/trowel", ".local/share/doc/trowel/THIRD-PARTY-NOTICES.txt"];
const [one, two] = [await smallRelease("1.0.0"), await smallRelease("2.0.0")];

const worked = (run, ...patterns) => refused(run, 0, ...patterns);

function unpackKit(release) {
  const folder = path.join(scratch(), "my kit");
  fs.mkdirSync(folder);
  execFileSync("tar", ["-xf", path.join(release.folder, "trowel-1.0.0-offline.tar"), "-C", folder]);
  return path.join(folder, "trowel-1.0.0-offline");
}

test.before.each(() => {
  for (const release of [one, two]) Object.assign(release, { requests: [], alter: undefined });
});

for (const shell of ["sh", "bash"]) {
  test(`under ${shell} it installs to ~/.local, readable whatever the umask, and upgrades`, async () => {
    const machine = new Machine();
    const strict = { ...one, script: `umask 077\n${one.script}` };
    worked(await machine.install(strict, [], { shell }), "Installed trowel 1.0.0 linux-x64 as");
    assert.equal(machine.files(), INSTALLED);
    const modeOf = (name) => fs.statSync(path.join(machine.home, name)).mode & 0o777;
    assert.equal([".local/bin", ...INSTALLED].map(modeOf), [0o755, 0o755, 0o644]);

    const running = fs.openSync(path.join(machine.home, INSTALLED[0]));
    worked(await machine.install(two, [], { shell }));
    assert.is(machine.version(), "trowel 2.0.0 linux-x64");
    assert.match(fs.readFileSync(running, "utf8"), "1.0.0", "the old file is replaced, not written to");
  });
}

test("--prefix takes every way of naming a folder", async () => {
  for (const [args, folder] of [
    [["--prefix", "relative/"], "relative"],
    [["--prefix=~/tools"], "tools"],
    [["--prefix", `a b'"$HOME*\\n`], `a b'"$HOME*\\n`],
  ]) {
    const machine = new Machine();
    const { stdout } = worked(await machine.install(one, args), "is not on your PATH");
    assert.is(machine.version(folder), "trowel 1.0.0 linux-x64");
    const advice = /export PATH=.*/.exec(stdout)[0];
    worked(await machine.sh(["-c", `${advice}; trowel`]), "trowel 1.0.0");
  }
});

test("bad usage is refused before anything happens", async () => {
  const machine = new Machine();
  for (const args of [["--prefix"], ["--prefix="], ["--prefix", "--all"]])
    refused(await machine.install(one, args), 2, "--prefix needs a folder");
  refused(await machine.install(one, ["--al"]), 2, "Unknown option --al");
  refused(await machine.install(one, [], { env: { HOME: "" } }), 2, "HOME is not set");
  refused(await machine.install({ ...one, url: "-o/x" }), 2, "must start with https://");
  worked(await machine.install(one, ["--help"]), "--all", "Default: none");
  assert.equal([fs.readdirSync(machine.home), one.requests], [[], []]);

  writeFiles(machine.home, { file: "", "taken/bin/trowel/mine": "" });
  refused(await machine.install(one, ["--prefix", "file"]), 1, "Cannot write to", "--prefix");
  refused(await machine.install(one, ["--prefix", "taken"]), 1, "is a folder");
  refused(await new Machine({ programs: ["shasum"] }).install(one), 1, "needs curl or wget");
  refused(await new Machine({ programs: ["curl"] }).install(one), 1, "needs sha256sum or shasum");
});

test("it speaks of PATH only when typing trowel would not start what it installed", async () => {
  const machine = new Machine();
  const bin = path.join(machine.home, ".local/bin");
  const withPath = async (...folders) =>
    worked(await machine.install(one, [], { env: { PATH: [machine.tools, ...folders].join(":") } })).output;
  assert.match(await withPath(`${bin}2`), `${bin} is not on your PATH`);
  fs.symlinkSync(bin, path.join(machine.home, "link"));
  for (const folder of [bin, `${bin}/`, path.join(machine.home, "link")])
    assert.not.match(await withPath(folder), "PATH");
  const earlier = scratch();
  fs.writeFileSync(path.join(earlier, "trowel"), "#!/bin/sh\n", { mode: 0o755 });
  assert.match(
    await withPath(earlier, bin),
    `Another trowel comes before it on your PATH: ${earlier}/trowel`,
  );
});

test("it picks the platform", async () => {
  for (const [fakes, platform] of [
    [{ uname: "echo Linux aarch64" }, "linux-arm64"],
    [{ getconf: "echo glibc 2.28" }, "linux-x64"],
    [{ getconf: "echo glibc 2.41.9000" }, "linux-x64"],
    [{ uname: "echo Darwin arm64" }, "macos-arm64"],
    [{ uname: "echo Darwin x86_64", sysctl: "exit 1" }, "macos-x64"],
    [{ uname: "echo Darwin x86_64", sysctl: "echo 1" }, "macos-arm64"],
  ]) {
    const machine = new Machine({ fakes });
    worked(await machine.install(one));
    assert.is(machine.version(), `trowel 1.0.0 ${platform}`);
  }
});

test("a system that cannot run Trowel is told so before any download", async () => {
  for (const [fakes, complaint] of [
    [{ uname: "echo Linux riscv64" }, '"Linux riscv64"'],
    [{ uname: "echo FreeBSD amd64" }, '"FreeBSD amd64"'],
    [{ uname: "echo Linux aarch64", getconf: "echo 32" }, "32-bit"],
    [{ getconf: "exit 1", ldd: "echo 'musl libc (x86_64)' >&2; exit 1" }, "musl"],
    [{ getconf: "echo glibc 2.17" }, "has glibc 2.17, and Trowel needs glibc 2.28"],
  ]) {
    const machine = new Machine({ fakes });
    refused(await machine.install(one), 1, complaint);
    assert.equal([fs.readdirSync(machine.home), one.requests], [[], []]);
  }
});

test("--all adds the other platforms, and an upgrade keeps them of the same build", async () => {
  const machine = new Machine();
  const others = ["linux-arm64", "macos-arm64", "macos-x64"].map(
    (name) => `.local/lib/trowel/trowel-${name}.gz`,
  );
  worked(await machine.install(one, ["--all"]));
  assert.equal(machine.files(), [...INSTALLED, ...others].sort());
  worked(await machine.install(two));
  for (const name of others)
    assert.match(zlib.gunzipSync(fs.readFileSync(path.join(machine.home, name))).toString(), "2.0.0");
});

test("whatever goes wrong with a download, every installed file stays as it was", async () => {
  const machine = new Machine();
  worked(await machine.install(one, ["--all"]));
  const state = () =>
    machine.files().map((name) => [name, fs.readFileSync(path.join(machine.home, name), "hex")]);
  const before = state();
  const instead = (target, answer) => (name, bytes, response) =>
    name === target ? answer(bytes, response) : bytes;
  const missing = (_, response) => void response.writeHead(404).end();
  const cut = (bytes, response) =>
    void response
      .writeHead(200, { "content-length": bytes.length })
      .write(bytes.subarray(0, 9), () => response.destroy());
  for (const [alter, complaint] of [
    [corrupt("trowel-linux-x64.gz"), /trowel-linux-x64.gz is damaged: its SHA-256/],
    [corrupt("trowel-macos-arm64.gz"), /trowel-macos-arm64.gz is damaged/],
    [instead("trowel-linux-x64.gz", () => ""), /is damaged/],
    [instead("trowel-linux-x64.gz", cut), /Cannot get .*trowel-linux-x64.gz/],
    [instead("trowel-macos-x64.gz", missing), /Cannot get .*404/],
    [instead("SHA256SUMS", missing), /Cannot get .*SHA256SUMS/],
    [instead("SHA256SUMS", () => "<html>Log in</html>"), /SHA256SUMS does not list/],
  ]) {
    two.alter = alter;
    refused(await machine.install(two), 1, complaint, "Nothing was installed");
    assert.equal(state(), before);
  }

  const unrunnable = await smallRelease("3.0.0", { body: "echo no libstdc++ >&2; exit 127" });
  refused(await machine.install(unrunnable), 1, "does not run here: no libstdc++");
  assert.equal(state(), before);

  let shell;
  two.requests = [];
  two.alter = instead("trowel-linux-x64.gz", () => undefined);
  const stalled = machine.install(two, [], { started: (child) => (shell = child) });
  await until("the download starts", () => two.requests.some(({ name }) => name.endsWith(".gz")));
  process.kill(-shell.pid, "SIGTERM");
  assert.is((await stalled).status, 130);
  assert.equal(state(), before);
});

test("SHA256SUMS may have passed through Windows", async () => {
  one.alter = (name, bytes) =>
    name === "SHA256SUMS" ? bytes.toString().replaceAll("  ", " *").replaceAll("\n", "\r\n") : bytes;
  worked(await new Machine().install(one), "Installed");
});

test("cut off after any byte, the script does nothing", async () => {
  const machine = new Machine();
  const whole = Buffer.from(one.script.trimEnd());
  const run = (parts) =>
    machine.sh(["-c", 'for part in "$PARTS"/*; do /bin/sh <"$part" 2>/dev/null; done'], {
      env: { PARTS: scratch({ ...parts }), TROWEL_RELEASE_URL: one.url },
    });
  assert.is((await run(Array.from(whole, (_, length) => whole.subarray(0, length)))).output, "");
  assert.equal([fs.readdirSync(machine.home), one.requests], [[], []]);
  worked(await run([whole]), "Installed");
});

test("there is no default address, unless the release was given one", async () => {
  const machine = new Machine();
  const unset = { env: { TROWEL_RELEASE_URL: "" } };
  assert.not.match(one.script, /https?:\/\/\w/);
  refused(
    await machine.install(one, [], { ...unset, cwd: one.folder }),
    2,
    "no address",
    "TROWEL_RELEASE_URL",
  );

  const baked = { ...two, script: installer(`${one.url}/it's/$&/`) };
  worked(await machine.install(baked, [], unset), `Getting ${one.url}/it's/$&/trowel-linux-x64.gz`);
  assert.is(machine.version(), "trowel 1.0.0 linux-x64");
  worked(await machine.install(baked));
  assert.is(machine.version(), "trowel 2.0.0 linux-x64");
  for (const url of ["localhost/trowel", "ftp://localhost", "http://localhost/a b", "http://localhost/?v=1"])
    assert.throws(() => installer(url), /RELEASE_URL must be/);
});

test("the kit's installer uses no network, even when it knows an address", async () => {
  const kit = unpackKit(await smallRelease("1.0.0", { url: two.url }));
  worked(await execute("shasum", ["-a", "256", "-c", "SHA256SUMS"], { cwd: kit }));
  const env = { TROWEL_RELEASE_URL: two.url };
  for (const [script, cwd] of [
    ["install.sh", kit],
    [path.join(kit, "install.sh"), "/"],
  ]) {
    const machine = new Machine();
    worked(await machine.sh([script, "--all"], { cwd, env }));
    assert.equal([machine.version(), machine.files().length], ["trowel 1.0.0 linux-x64", 5]);
  }
  fs.appendFileSync(path.join(kit, "trowel-linux-x64.gz"), "x");
  refused(await new Machine().sh(["install.sh"], { cwd: kit, env }), 1, "is damaged");
  fs.rmSync(path.join(kit, "trowel-linux-x64.gz"));
  refused(await new Machine().sh(["install.sh"], { cwd: kit, env }), 1, "Cannot get");
  assert.equal(two.requests, []);
});

test("in a release's folder it installs from there, unless it is given an address", async () => {
  const machine = new Machine();
  const script = path.join(one.folder, "install.sh");
  worked(await machine.sh([script]), "Installed trowel 1.0.0");
  worked(await machine.sh([script], { env: { TROWEL_RELEASE_URL: two.url } }), "Installed trowel 2.0.0");
});

test.run();

import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { bundle } from "../../build/bundle.ts";
import { PLATFORMS } from "../../build/runtimes.js";
import { bootHost, LAB_KEY, sharedHost } from "../lab/host.js";
import { labNetwork } from "../lab/network.js";
import { systemSuite } from "../lab/suite.js";
import { needTools } from "../lab/tools.js";
import { checkSignature } from "../support/code-signature.js";
import { refused, succeeded } from "../support/expect.js";
import { corrupt, serveFolder } from "../support/release.js";
import { execute, ROOT, scratch, scriptText, TROWEL } from "../support/trowel.js";

const test = systemSuite("release");
// qemu-user registers nothing with the kernel. proot starts foreign programs under it instead.
const lab = sharedHost({ installed: ["curl", "wget", "qemu-user", "libstdc++6-arm64-cross", "proot"] });
const QEMU = "qemu-aarch64 -L /usr/aarch64-linux-gnu";
const { version } = JSON.parse(fs.readFileSync(path.join(ROOT, "package.json"), "utf8"));
const KIT = `trowel-${version}-offline`;
const SCRIPT = { assert: "FileContains", with: { file: "arch", contents: "{os.arch}" } };

const dist = scratch({ "trowel-0.0.0-offline.tar": "left from an earlier release" });
const read = (name) => fs.readFileSync(path.join(dist, name));
const sumOf = (name) => new RegExp(`^(\\w+)  ${name}$`, "m").exec(read("SHA256SUMS"))[1];
let site;

async function run(program, args, options) {
  const { status, output, stdout } = await execute(program, args, { cwd: ROOT, ...options });
  assert.is(status, 0, output);
  return stdout;
}

async function applyOn(host, trowel, options) {
  await host.write("site.json5", scriptText(SCRIPT), options);
  return host.try(`${trowel} site.json5`, options);
}

test("make release writes every file, with its checksum", async () => {
  needTools("iproute2");
  site = await serveFolder(dist, labNetwork().address);
  await run("make", ["release", `DIST=${dist}`, `RELEASE_URL=${site.url}`], { timeout: 600_000 });
  const executables = PLATFORMS.flatMap((platform) => [`trowel-${platform}`, `trowel-${platform}.gz`]);
  const files = ["THIRD-PARTY-NOTICES.txt", "install.sh", `${KIT}.tar`, ...executables].sort();
  assert.equal(fs.readdirSync(dist).sort(), ["SHA256SUMS", ...files]);
  const checked = await run("sha256sum", ["--strict", "-c", "SHA256SUMS"], { cwd: dist });
  assert.equal(checked.match(/^.*(?=: OK$)/gm).sort(), files);
});

test("install.sh and the build's other scripts are clean under shellcheck", async () => {
  needTools("shellcheck");
  await run("shellcheck", [
    "--shell=sh",
    path.join(dist, "install.sh"),
    ...fs.globSync(`${ROOT}/build/*.sh`),
  ]);
});

test("the executables are one build, the same as plain make gives, and name no path of this machine", async () => {
  const [, id, native] = /build (\w+), (\S+)\)/.exec(await run(TROWEL, ["--version"]));
  for (const platform of PLATFORMS) {
    const bytes = read(`trowel-${platform}`);
    assert.ok(bytes.includes(`trowel-build-stamp:${version}/${id}/${platform};`), platform);
    for (const trace of [`${ROOT}/node_modules`, `${ROOT}/.build`, dist, "/pkg-sea-"])
      assert.not(bytes.includes(trace), trace);
    assert.is(read(`trowel-${platform}.gz`).readUInt32LE(4), 0, "gzip's date");
  }
  assert.ok(read(`trowel-${native}`).equals(fs.readFileSync(TROWEL)));
  await run("sh", ["build/smoke.sh", dist, native]);
});

test("the macOS executables carry an ad-hoc signature that lets V8 run", () => {
  for (const cpu of ["x64", "arm64"]) {
    const bytes = read(`trowel-macos-${cpu}`);
    const signature = checkSignature(bytes);
    assert.equal([signature.cpu, signature.adHoc, signature.hardened], [cpu, true, false]);
    bytes[bytes.lastIndexOf("trowel-build-stamp:")] ^= 1;
    assert.throws(() => checkSignature(bytes), /another hash/);
  }
});

test("the notices name Node.js and every package in the bundle", async () => {
  const inputs = Object.keys((await bundle()).metafile.inputs).join("\n");
  const names = new Set(inputs.match(/(?<=node_modules\/)(@[^/]+\/)?[^/]+/g));
  assert.ok(names.has("ssh2"));
  const notices = read("THIRD-PARTY-NOTICES.txt").toString();
  for (const name of [...names, "Node.js"]) assert.ok(notices.includes(`=\n${name} `), name);
  assert.ok(notices.includes(fs.readFileSync(path.join(ROOT, "node_modules/ssh2/LICENSE"), "utf8").trim()));
});

test("curl | sh gives a trowel that applies a script, and a corrupted download leaves it working", async () => {
  const host = await lab();
  const install = `curl -fsSL ${site.url}/install.sh | sh`;
  assert.not.match(await host.sh(install), "PATH");
  succeeded(await applyOn(host, "trowel"), "rectified");

  const state = () => host.sh("cd /usr/local; ls -Ai bin; sha256sum bin/trowel");
  const before = await state();
  assert.match(before, sumOf("trowel-linux-x64"));
  site.alter = corrupt("trowel-linux-x64.gz");
  refused(await host.try(install), 1, "trowel-linux-x64.gz is damaged");
  site.alter = undefined;
  assert.is(await state(), before);
  succeeded(await applyOn(host, "trowel"), "asserted");
});

test("a user with only wget installs to the home folder", async () => {
  const host = await lab();
  const plain = { user: "plain" };
  await host.sh("rm -f /usr/bin/curl");
  const install = `wget -qO- ${site.url}/install.sh | sh`;
  site.requests = [];
  assert.match(await host.sh(install, plain), "/home/plain/.local/bin is not on your PATH");
  assert.equal(new Set(site.requests.map(({ client }) => client.split("/")[0])), new Set(["Wget"]));
  succeeded(await applyOn(host, ".local/bin/trowel", plain), "rectified");
  refused(await host.try(`${install} -s -- --prefix /usr/local`, plain), 1, "Cannot write to /usr/local/bin");
  refused(
    await host.try(install, { ...plain, env: { TROWEL_RELEASE_URL: "http://127.0.0.1:1" } }),
    1,
    "refused",
  );
});

test("files that another user put beside the installer are not installed", async () => {
  const host = await lab();
  await host.write("/tmp/install.sh", read("install.sh"));
  await host.sh("cd /tmp; touch OFFLINE.txt SHA256SUMS", { user: "plain" });
  assert.match(await host.sh("sh /tmp/install.sh --prefix /opt/mine"), `Getting ${site.url}/`);
});

test("the arm64 executable applies a script under qemu", async () => {
  const host = await lab();
  const admin = { user: "admin" };
  await host.sh("cat >trowel; chmod +x trowel", { ...admin, input: read("trowel-linux-arm64") });
  succeeded(await applyOn(host, `${QEMU} ./trowel`, admin), "rectified");
  assert.is(await host.sh("cat arch", admin), "arm64");
});

test("the kit installs with no network, and then manages an x64 host and one that reports aarch64", async () => {
  const [controller, host] = await Promise.all([bootHost(), lab()]);
  controller.ip("link", "set", "host0", "down");
  await controller.sh(
    `tar -x; cd ${KIT}; sha256sum -c SHA256SUMS; test -f docs/install.md; ./install.sh --all`,
    {
      input: read(`${KIT}.tar`),
    },
  );
  controller.ip("link", "set", "host0", "up");
  await controller.write("key", fs.readFileSync(LAB_KEY));
  await controller.write(".ssh/known_hosts", fs.readFileSync(host.knownHosts));
  await controller.sh("chmod 600 key");
  const manage = () => applyOn(controller, `trowel -i key -h deploy@${host.address}`);
  const arrived = (platform) =>
    host.sh(`cd ~deploy; cat arch; echo; sha256sum <$(ls .cache/trowel/*-${platform}/trowel)`);

  succeeded(await manage(), "rectified");
  assert.is(await arrived("linux-x64"), `x64\n${sumOf("trowel-linux-x64")}  -`);

  await host.write("/usr/local/bin/uname", "#!/bin/sh\necho Linux aarch64\n");
  await host.write(
    "/etc/ssh/sshd_config.d/arm.conf",
    `ForceCommand proot -q "${QEMU}" sh -c "$SSH_ORIGINAL_COMMAND"\n`,
  );
  await host.sh("chmod 755 /usr/local/bin/uname; systemctl restart ssh");
  succeeded(await manage(), "rectified");
  assert.is(await arrived("linux-arm64"), `arm64\n${sumOf("trowel-linux-arm64")}  -`);
});

test("the real executable of another build is not uploaded", async () => {
  const host = await lab();
  await host.write("/usr/local/bin/uname", "#!/bin/sh\necho Darwin arm64\n");
  await host.sh("chmod 755 /usr/local/bin/uname");
  const bytes = read("trowel-macos-arm64");
  bytes.write(
    "0".repeat(16),
    bytes.lastIndexOf(`trowel-build-stamp:${version}/`) + `trowel-build-stamp:${version}/`.length,
  );
  const folder = scratch({ "trowel-macos-arm64": bytes });
  const executable = path.join(folder, "trowel");
  fs.copyFileSync(TROWEL, executable);
  const outcome = await host.applyOverSsh(SCRIPT, { executable, env: { XDG_CACHE_HOME: scratch() } });
  refused(outcome, 1, `it is version ${version}, build ${"0".repeat(16)}`);
  await host.sh("test ! -e /root/.cache/trowel");
});

test.run();

import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { succeeded } from "../support/expect.js";
import { apply, execute, ROOT, scratch, TROWEL } from "../support/trowel.js";

const test = systemSuite("npm");
const lab = sharedHost();

/** Runs a command with the system's Node.js and npm. */
async function sh(command, cwd, env = {}) {
  const { status, output, stdout } = await execute("sh", ["-ec", command], {
    cwd,
    env: { ...process.env, npm_config_prefer_offline: "true", ...env },
    timeout: 600_000,
  });
  assert.is(status, 0, `${command}\n${output}`);
  return stdout;
}

/** A folder whose `checkout` is a repository of the working tree, with nothing installed or built. */
async function freshCheckout() {
  const folder = scratch();
  const checkout = path.join(folder, "checkout");
  const names = (await sh("git ls-files -z --cached --others --exclude-standard", ROOT)).split("\0");
  for (const name of names.filter((name) => name && fs.existsSync(path.join(ROOT, name))))
    fs.cpSync(path.join(ROOT, name), path.join(checkout, name));
  const identity = "-c user.name=test -c user.email=test@localhost -c commit.gpgsign=false";
  await sh(`git init -q; git add -A; git ${identity} commit -qm test`, checkout);
  return folder;
}

async function worksWithoutCheckout(folder, user) {
  fs.rmSync(path.join(folder, "checkout"), { recursive: true });
  const executable = path.join(folder, "prefix/bin/trowel");
  const installed = path.join(folder, "prefix/lib/node_modules/trowel");
  assert.is(fs.realpathSync(executable), path.join(installed, "dist/trowel"));
  assert.equal(fs.readdirSync(path.join(installed, "dist")).sort(), ["THIRD-PARTY-NOTICES.txt", "trowel"]);
  assert.ok(fs.readFileSync(executable).equals(fs.readFileSync(TROWEL)), "a build at another path differs");

  const script = { assert: "FileContains", with: { file: "note", contents: "{String(6 * 7)}" } };
  succeeded(await apply(script, { executable, cwd: folder }), "rectified");
  assert.is(fs.readFileSync(path.join(folder, "note"), "utf8"), "42");
  const host = await lab();
  succeeded(await host.applyOverSsh(script, { executable, user }), "rectified");
  assert.is(await host.sh("cat note", { user }), "42");
}

test("the tarball of npm pack installs with no registry and no scripts, and works here and over SSH", async () => {
  const folder = await freshCheckout();
  // A fresh checkout would install these by itself, as the git install shows. Copying is quicker.
  await sh('cp -a "$ROOT/node_modules" checkout; touch checkout/node_modules/.package-lock.json', folder, {
    ROOT,
  });
  const printed = await sh("npm pack --pack-destination ..", path.join(folder, "checkout"));
  const TARBALL = `./${printed.trim().split("\n").at(-1)}`;
  await sh(
    'npm install -g --prefix "$PWD/prefix" --offline --ignore-scripts --cache cache "$TARBALL"',
    folder,
    { TARBALL },
  );
  await worksWithoutCheckout(folder, "plain");
});

test("a git URL installs, and works here and over SSH", async () => {
  const folder = await freshCheckout();
  await sh('npm install -g --prefix "$PWD/prefix" "git+file://$PWD/checkout"', folder);
  await worksWithoutCheckout(folder, "deploy");
});

test.run();

import { test } from "uvu";
import * as assert from "uvu/assert";
import { failure } from "../support/expect.js";
import { scriptedSystem } from "../support/scripted-system.js";

const BREW = "/opt/homebrew/bin/brew";
const INFO = JSON.stringify({
  formulae: [
    { name: "python@3.13", tap: "homebrew/core", aliases: ["python"], installed: [{ version: "3.13.1" }] },
    { name: "tool", tap: "acme/tap", oldnames: ["old-tool"], installed: [{ version: "1.0" }] },
  ],
  casks: [{ token: "firefox", tap: "homebrew/cask", installed: "133.0" }],
});

function mac({ uid = 501, install = "" } = {}) {
  const answer = (line) => (line.includes(" info ") ? INFO : install);
  const { system, commands } = scriptedSystem({ uid, programs: [BREW], answer });
  return { packages: system.packages, run: () => commands.map((line) => line.replace(`${BREW} `, "")) };
}

test("one query finds formulae and casks by name, alias, old name and tap", async () => {
  const { packages, run } = mac();
  const names = ["python", "python@3.13", "Acme/tap/tool", "old-tool", "firefox", "other/tap/tool", "jq"];
  assert.equal(await packages.outstanding({ verb: "install", names }), ["other/tap/tool", "jq"]);
  assert.equal(run(), ["info --json=v2 --installed"]);
});

test("what is missing is installed at once, and update runs only then", async () => {
  const { packages, run } = mac();
  await packages.carryOut({ verb: "install", names: ["python"], update: true });
  await packages.carryOut({ verb: "install", names: ["jq", "python", "wget"], update: true });
  assert.equal(run().slice(1), ["update", "install jq wget"]);
});

test("formulae and casks are removed, and purge zaps casks", async () => {
  const { packages, run } = mac();
  await packages.carryOut({ verb: "purge", names: ["firefox", "tool", "jq"] });
  assert.equal(run().slice(1), ["uninstall --formula --force tool", "uninstall --cask --zap firefox"]);
});

test("what Homebrew cannot do is said", async () => {
  const installing = (order, host) =>
    failure(mac(host).packages.carryOut({ verb: "install", names: ["jq"], ...order }));
  const install = { exitCode: 1, stderr: 'Error: No available formula with the name "jq".' };
  assert.match(await installing({}, { install }), "No available formula");
  assert.match(await installing({}, { uid: 0 }), "refuses to run as root");
  assert.match(await installing({ version: "1.6" }), "versioned formula");
  assert.match(await installing({ names: ["jq.rb"] }), "not the name of a formula");
  assert.match(
    await failure(mac().packages.hasRepository({ name: "a", url: "https://a.example" })),
    "name the tap",
  );
});

test.run();

// Writes test/fixtures/release-0.1.0 from the release's executable: `.build/node test/release/record.js EXECUTABLE`.
// It needs the lab.
import fs from "node:fs";
import path from "node:path";
import { bootHost, stopAllHosts } from "../lab/host.js";
import { scriptText, trowel } from "../support/trowel.js";
import { assertersOf, commandsOf, flagChoicesOf, keysIn, schemaOf } from "./declared.js";
import { runsOf } from "./runs.js";
import { BEFORE_THE_RUN, fixture, JOURNALLED, OWING, SECRETS } from "./stored.js";

const executable = path.resolve(process.argv[2]);

/** JSON with one line for each thing that is held. */
function spread(value, indent = "") {
  const flat = JSON.stringify(value);
  if (flat.length <= 140 || typeof value !== "object") return flat;
  const isList = Array.isArray(value);
  const lines = Object.entries(value)
    .filter(([, part]) => part !== undefined)
    .map(
      ([key, part]) => `${indent}  ${isList ? "" : `${JSON.stringify(key)}: `}${spread(part, `${indent}  `)}`,
    );
  return `${isList ? "[" : "{"}\n${lines.join(",\n")}\n${indent}${isList ? "]" : "}"}`;
}

async function recordSurface() {
  const surface = {
    commands: await commandsOf(executable),
    flagChoices: await flagChoicesOf(executable),
    asserters: await assertersOf(executable),
    keys: keysIn(await schemaOf(executable)),
    runs: await runsOf(executable),
  };
  fs.writeFileSync(fixture("surface.json"), `${spread(surface)}\n`);
}

async function recordSecrets() {
  const key = fixture("test-only.key");
  fs.rmSync(key, { force: true });
  for (const args of [
    ["keygen", key],
    ["encrypt", "--secretKey", key, "--outFile", fixture("secrets.age")],
  ]) {
    const run = await trowel(["secret", ...args], { executable, input: JSON.stringify(SECRETS) });
    if (run.status !== 0) throw new Error(run.output);
  }
}

async function recordState(host) {
  fs.copyFileSync(executable, `${host.root}/usr/local/bin/trowel`);
  await host.write("/srv/site.json5", scriptText(JOURNALLED));
  await host.sh(BEFORE_THE_RUN);
  await host.sh("trowel /srv/site.json5", { user: "deploy" });
  // An archive, because git keeps no owners, modes or hard links.
  await host.sh(`cd /; tar -czf /root/journal.tar.gz srv/site srv/by-command \\
    home/deploy/.local var/lib/trowel var/tmp/trowel-$(id -u plain)`);
  fs.copyFileSync(`${host.root}/root/journal.tar.gz`, fixture("journal.tar.gz"));

  await host.write("/srv/owing/site.json5", scriptText(OWING));
  await host.try("cd /srv/owing; trowel site.json5");
  fs.copyFileSync(`${host.root}/var/lib/trowel/pending/handlers.json`, fixture("handlers.json"));
}

try {
  await Promise.all([recordSurface(), recordSecrets(), bootHost().then(recordState)]);
} finally {
  await stopAllHosts();
}

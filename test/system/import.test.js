import fs from "node:fs";
import path from "node:path";
import * as assert from "uvu/assert";
import { filesFor, SAMPLES } from "../ansible/samples.js";
import { sharedHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import { scratch, trowel } from "../support/trowel.js";

const test = systemSuite("imported modules");
const lab = sharedHost({ installed: ["curl"], available: ["nginx", "cron"] });

test("imported tasks change a host as their modules do, and then hold", async () => {
  const samples = SAMPLES.filter(({ check }) => check);
  const cwd = scratch(filesFor(samples));
  const imported = await trowel(["import", "site.yml", "--outDir", "out"], { cwd });
  assert.is(imported.records.at(-1)?.imported.todo, 0, imported.output);
  const script = fs.readFileSync(path.join(cwd, "out/site.json5"), "utf8");
  const host = await lab();
  // What Ansible has left: a job with its marker, and a user with groups that the task takes away.
  await host.sh(
    "apt-get update && apt-get install -qy cron && mkdir -p /run/out/files/site && useradd -m -G adm ann && printf '#Ansible: old\\n1 1 * * * old\\n' | crontab -u ann -",
  );
  const apply = async () => {
    const run = await host.try("exec /opt/trowel/trowel /run/out/site.json5", {
      files: { "/run/out/site.json5": script, "/run/out/files/site/index": "" },
    });
    assert.is(run.status, 0, run.output);
    return run.steps.filter((step) => step.rectified).map(({ description }) => samples[description]?.task);
  };
  await apply();
  for (const { task, check, expected } of samples)
    assert.is((await host.try(check)).stdout.trim(), expected, task);
  assert.equal(await apply(), []);
});

test.run();

import { execFileSync } from "node:child_process";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { ROOT } from "../support/trowel.js";

const RARE = ["config", "credentials", "databases", "firewall", "software", "storage"];
const BACK_ENDS = /src\/system\/(config|credentials|databases|firewall|mounts|python|software)\//;

/** The source files that a new process loads for a run with these asserters. */
function loadedFor(names) {
  const program = `(await import("node:module")).registerHooks({
      load: (url, context, next) => (console.log(url), next(url, context)),
    });
    await import("./src/cli/run.ts");
    await import("./src/engine/serve.ts");
    await (await import("./asserters/index.ts")).catalogue.registry(${JSON.stringify(names)});`;
  return execFileSync(process.execPath, ["--no-warnings", "--input-type=module", "-e", program], {
    cwd: ROOT,
    encoding: "utf8",
  });
}

test("a run of everyday asserters loads no rare family and none of their back ends", () => {
  const loaded = loadedFor(["FileContains", "FileLineExists", "ServiceRunning"]);
  assert.match(loaded, "asserters/services/");
  for (const family of RARE) assert.not.match(loaded, `asserters/${family}/`);
  assert.not.match(loaded, BACK_ENDS);
});

test("each rare family is loaded by its own names, and brings no other", async () => {
  for (const family of RARE) {
    const names = Object.keys(await import(`../../asserters/${family}/index.ts`));
    for (const name of names) assert.equal([...(await catalogue.registry([name])).keys()], names);
  }
});

test("an unknown name loads all, for the suggestion", async () => {
  assert.is((await catalogue.registry(["FirewalEnabled"])).size, (await catalogue.registry()).size);
});

test.run();

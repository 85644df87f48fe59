// The release's own end-to-end tests, against today's executable. `FILES="undo edits"` picks some of them.
import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { checkOutRelease } from "../support/released.js";
import { execute, scratch, TROWEL } from "../support/trowel.js";
import { EXPECTED_DIFFERENCES } from "./expected-differences.js";

const release = scratch();
checkOutRelease(release);
fs.symlinkSync(path.dirname(TROWEL), path.join(release, "dist"));

const files = fs.globSync("*.test.js", { cwd: path.join(release, "test/e2e") }).sort();
const words = process.env.FILES?.split(" ") ?? [""];

test("each expected difference names a file of the release, and has a reason", () => {
  assert.ok(files.length > 0);
  assert.equal(
    EXPECTED_DIFFERENCES.filter(({ file, title, reason }) => !(files.includes(file) && title && reason)),
    [],
  );
});

for (const file of files.filter((name) => words.some((word) => name.includes(word)))) {
  test(`the release's ${file}`, async () => {
    const { status, output } = await execute(process.execPath, [`test/e2e/${file}`], {
      cwd: release,
      env: { ...process.env, NO_COLOR: "1" },
      detached: false,
      timeout: 840_000,
    });
    const count = (label) => Number(new RegExp(`^ +${label}: +(\\d+)`, "m").exec(output)?.[1]);
    const failed = Array.from(output.matchAll(/^ +FAIL +[^"\n]*"(.*)"$/gm), ([, title]) => title);
    // Marked, so that test/run.js does not take these totals for this file's.
    const quoted = output.replace(/^/gm, "| ");
    const isWhole = count("Total") > 0 && count("Total") - count("Passed") === failed.length;
    assert.ok(
      isWhole && status === Math.sign(failed.length),
      `It broke off with status ${status}:\n${quoted}`,
    );

    const expected = EXPECTED_DIFFERENCES.filter((entry) => entry.file === file).map(({ title }) => title);
    const surprises = [
      ...failed.filter((title) => !expected.includes(title)).map((title) => `"${title}" fails`),
      ...expected.filter((title) => !failed.includes(title)).map((title) => `"${title}" does not fail`),
    ];
    assert.not(surprises.length, `Contrary to expected-differences.js:\n${surprises.join("\n")}\n${quoted}`);
  });
}

test.run();

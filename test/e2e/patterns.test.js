import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const regex = "^(\\w+\\s*)+$";
const TEXT = `${"a".repeat(46)}!\n`;

test("a regex that would never finish is an error at its place", async () => {
  const run = await apply(
    { assert: "FileLineExists", with: { file: "f", line: "b", regex } },
    { cwd: scratch({ f: TEXT }) },
  );
  refused(run, 1, 'Gave up after 5 s while matching "regex"');
  assert.is(run.error.line, 8);
});

test("every regex and glob heeds timeout", async () => {
  const cwd = scratch({ f: TEXT, [`d/${"a".repeat(200)}`]: "", long: "a".repeat(3000) });
  const script = [
    ["FileLineExists", { file: "f", line: "b", regex }],
    ["FileLineDeleted", { file: "f", regex }],
    ["FileLineDeleted", { file: "long", regex: "a*a*a*a*a*b" }],
    ...["before", "after", "over"].map((position) => [
      "FileContains",
      { file: "f", contents: "b", position, regex },
    ]),
    ["DirectoryZipped", { directory: "d", zipFile: "z", globs: `${"*a".repeat(12)}*b` }],
  ].map(([name, args]) => ({ assert: name, with: args, timeout: 0.3, ignoreErrors: true }));
  const { steps } = await apply(script, { cwd });
  assert.is(steps.length, script.length);
  for (const { error } of steps) assert.match(error.message, /^Timed out after 0.3 s/);
  assert.is(fs.readFileSync(path.join(cwd, "f"), "utf8"), TEXT);
});

test.run();

import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { file, sh, write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { apply, scratch, trowel } from "../support/trowel.js";

async function pretty(script, flags = [], cwd = scratch()) {
  const { stdout } = await apply(script, { cwd, flags: ["--output", "pretty", ...flags] });
  return stdout
    .replace(/ in [\d.]+ s$/m, "")
    .trimEnd()
    .split("\n");
}

test("what the tags leave out is only counted, and what `when` skips has its place", async () => {
  const script = `{ assertions: [
    { assert: "FileExists", with: { file: "a" } },
    { assert: "FileExists", with: { file: "b" }, tags: "mine", when: false, forEach: [1, 2, 3, 4, 5] },
    { assert: "FileExists", with: { file: "c" }, tags: "mine", when: false },
  ] }`;
  assert.equal(await pretty(script, ["--tags", "mine"]), [
    "- skipped   FileExists [1, 2, 3 and 2 more] at site.json5:3",
    "- skipped   FileExists at site.json5:4",
    "",
    "7 skipped",
  ]);
  const { steps } = await apply(script, { flags: ["--tags", "mine"] });
  assert.equal(steps, Array(7).fill({ skipped: "FileExists" }));
});

test("the items of a loop have different lines, also when they are long or are part of the path", async () => {
  const forEach = ["c", "on", `${"long ".repeat(20)}1`, `${"long ".repeat(20)}2`];
  const lines = await pretty([
    { assert: "FileLineExists", forEach, with: { file: "conf", line: "{item}" } },
    file("{item}", { forEach: ["plain"] }),
  ]);
  assert.is(new Set(lines.slice(0, 4)).size, 4, lines.join("\n"));
  assert.is(lines[4], "✎ rectified FileExists plain");
});

test("a command's output keeps its lines, and a failure shows it once", async () => {
  const script = [
    sh("seq 30; echo careful >&2"),
    sh("seq 77 78", { failedWhen: true, ignoreErrors: true }),
    sh("seq 87 88; false"),
  ];
  const lines = await pretty(script);
  assert.equal(lines.slice(0, 13), [
    "✎ rectified CommandSucceeded seq 30; echo careful >&2",
    "    │ … 20 earlier lines",
    ...Array.from({ length: 10 }, (_, index) => `    │ ${21 + index}`),
    "    ! careful",
  ]);
  assert.equal(
    lines.filter((line) => /^[ │]+[78]8$/.test(line)),
    ["    │ 78", "    88"],
  );
});

test("after a rollback the summary counts the run alone, and says what stays", async () => {
  const failing = write("no/such");
  const script = [write("a"), write("b"), failing];
  assert.equal((await pretty(script, ["--rollback"])).slice(-2), ["2 rectified, 1 failed", "↩ Rolled back"]);
  assert.is((await apply(script, { flags: ["--rollback"] })).records.at(-1).summary.rectified, 4);
  assert.equal((await pretty([write("a"), sh("true"), failing], ["--rollback"])).slice(-2), [
    "2 rectified, 1 failed",
    "↩ Rolled back. It skipped 1 change, which stays",
  ]);
  const conflicting = [write("a"), sh("echo more >>a"), failing];
  assert.match((await pretty(conflicting, ["--rollback"])).at(-1), /^✗ Not wholly rolled back/);
});

test("an undo's preview names a handler's place in the script", async () => {
  const cwd = scratch();
  const options = { cwd, env: { TROWEL_STATE_DIR: path.join(cwd, "state") } };
  await apply({ assertions: [write("a", "", { notify: "h" })], handlers: { h: sh("true") } }, options);
  const lines = fs.readFileSync(path.join(cwd, "site.json5"), "utf8").split("\n");
  const line = lines.findIndex((text) => text.includes(" h: {")) + 1;
  const preview = await trowel(["undo", "-a", "--diff", "--output", "pretty"], options);
  refused(preview, 0, /Undo remove \/.*\/a\n/, `(handler: h)\n    run the command at site.json5:${line}\n`);
});

for (const [module, exported] of [
  ["my lib/a.mjs", "export const Mine ="],
  ["my lib/b.cjs", "exports.Mine ="],
]) {
  test(`an error in ${module} is shown at its own line, and the record keeps the script's`, async () => {
    const cwd = scratch({ [module]: `${exported} class {\n  assert() { return this.no.such; }\n};` });
    const script = `{ asserters: ["${module}"],\n assertions: [{ assert: "Mine" }] }`;
    assert.equal((await pretty(script, [], cwd)).slice(1, 5), [
      `    ${module}:2:29: Cannot read properties of undefined (reading 'such')`,
      "      2 |   assert() { return this.no.such; }",
      "        |                             ^",
      "      used at site.json5:2:25",
    ]);
    const { error } = await apply(script, { cwd });
    assert.equal([error.file, error.line, error.thrownAt], ["site.json5", 2, `${cwd}/${module}:2:29`]);
  });
}

test.run();

import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { memoryGauge } from "../lab/ssh.js";
import { apply, scratch } from "../support/trowel.js";

const SIZE = 100e6;
const block = (line) => `# BEGIN TROWEL n\n${line}\n# END TROWEL n\n`;
const placing = (position, regex) => ["FileContains", { contents: "new\n", position, regex }];

/** Each edit, and what it makes of the file's last lines. They are applied one after another. */
const EDITS = [
  ["FileLineExists", { line: "k=2", regex: "^k=\\d" }, "k=2\nend\n"],
  [...placing("before", "^end"), "k=2\nnew\nend\n"],
  ["FileContains", { contents: "k=3", position: "over", regex: "^k=.*" }, "k=3\nnew\nend\n"],
  [...placing("after", "^end\\n"), "k=3\nnew\nend\nnew\n"],
  ["FileBlockExists", { name: "n", contents: "b" }, `k=3\nnew\nend\nnew\n${block("b")}`],
  ["FileBlockDeleted", { name: "n" }, "k=3\nnew\nend\nnew\n"],
  [
    "FileLineExists",
    { line: "$1!", regex: "^(new)", useGroups: true, match: "all" },
    "k=3\nnew!\nend\nnew!\n",
  ],
  ["FileTextReplaced", { regex: "^(n)ew!", replacement: "$1o" }, "k=3\nno\nend\nno\n"],
];

async function measured(script, options) {
  const gauge = memoryGauge();
  const run = await apply(script, { ...options, started: gauge.started });
  assert.is(run.status, 0, run.output);
  assert.ok(gauge.peak < 500, `${JSON.stringify(script)} took ${gauge.peak} MB`);
  return run;
}

for (const [name, unit, head] of [
  ["empty lines", "\n", ""],
  ["short lines", "a\nb\n", ""],
  ["short lines with CRLF", "a\r\nb\r\n", ""],
  ["short lines and a character beyond Latin-1", "a\nb\n", "€\n"],
]) {
  test(`100 MB of ${name} are edited in under 500 MB`, async () => {
    const ended = (text) => Buffer.from(unit.includes("\r") ? text.replaceAll("\n", "\r\n") : text);
    const count = Math.floor(SIZE / unit.length);
    const body = Buffer.alloc(count * unit.length, unit);
    const cwd = scratch({ f: Buffer.concat([ended(head), body, ended("k=1\nend\n")]) });
    const env = { TROWEL_STATE_DIR: scratch() };
    const check = async (assertion, ...parts) => {
      const preview = await measured(assertion, { cwd, env, flags: ["--assertOnly", "--diff"] });
      assert.equal([preview.statuses, preview.steps[0].reason], [["wouldRectify"], undefined]);
      assert.equal((await measured(assertion, { cwd, env })).statuses, ["rectified"]);
      assert.ok(fs.readFileSync(path.join(cwd, "f")).equals(Buffer.concat([ended(head), ...parts])));
    };
    for (const [asserter, args, tail] of EDITS)
      await check({ assert: asserter, with: { file: "f", ...args } }, body, ended(tail));
    const left = ended(unit === "\n" ? "" : "b\n".repeat(count));
    await check(
      { assert: "FileLineDeleted", with: { file: "f", regex: "^a?$" } },
      left,
      ended(EDITS.at(-1)[2]),
    );
    fs.rmSync(env.TROWEL_STATE_DIR, { recursive: true });
  });
}

test("several edits of 100 MB in one run stay under 500 MB", async () => {
  const cwd = scratch({ f: `${"a\n".repeat(SIZE / 2)}k=1\nend\n` });
  const script = EDITS.slice(0, 5).map(([name, args]) => ({ assert: name, with: { file: "f", ...args } }));
  await measured(script, { cwd, flags: ["--assertOnly"] });
  await measured(script, { cwd });
  assert.ok(fs.readFileSync(path.join(cwd, "f"), "latin1").endsWith(`a\n${EDITS[4][2]}`));
});

test("a replacement in every line of 100 MB stays under 500 MB", async () => {
  const cwd = scratch({ f: "abc\n".repeat(SIZE / 4) });
  await measured(
    { assert: "FileTextReplaced", with: { file: "f", regex: "a(b)", replacement: "$1x" } },
    { cwd },
  );
  assert.ok(fs.readFileSync(path.join(cwd, "f")).equals(Buffer.alloc(SIZE, "bxc\n")));
});

test.run();

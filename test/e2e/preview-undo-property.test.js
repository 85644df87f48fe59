import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { holds } from "../support/property.js";
import { describeTree } from "../support/tree.js";
import { scratch, scriptText, trowel } from "../support/trowel.js";

const isRoot = process.getuid() === 0;
const name = fc
  .array(fc.constantFrom("a", "b", "c"), { minLength: 1, maxLength: 2 })
  .map((parts) => parts.join("/"));
const text = fc.constantFrom("", "k=1\n", "k=2\r\nz\r\n", "#k=1", "caf\xe9\n", "x".repeat(40_000));
const maybe = (part) => fc.option(part, { nil: undefined, freq: 2 });
const mode = fc.constantFrom("0700", "0755", "2775", "4711");
const id = isRoot ? fc.constantFrom(0, 0, 1234) : fc.constant(undefined);
const attributes = {
  mode: maybe(mode),
  owner: isRoot ? maybe(fc.record({ user: id, group: id })) : fc.constant(undefined),
};
const of = (asserter, args) =>
  fc.record({ assert: fc.constant(asserter), with: fc.record(args), ignoreErrors: fc.constant(true) });

const assertion = fc.oneof(
  of("DirectoryExists", { directory: name, ...attributes }),
  of("DirectoryDeleted", { directory: name }),
  of("FileExists", { file: name, ...attributes }),
  of("FileDeleted", { file: name }),
  of("FilesDeleted", { files: fc.array(name, { maxLength: 2 }) }),
  of("FileCopied", { fromFile: name, toFile: name, ...attributes }),
  of("FileContains", { file: name, contents: text, ...attributes }),
  of("FileContains", {
    file: name,
    contents: fc.constantFrom("k=1", "k=3\n"),
    position: fc.constantFrom("before", "after", "over"),
    regex: fc.constant("^#?k=.*"),
  }),
  of("FileLineExists", { file: name, line: fc.constantFrom("k=1", "z") }),
  of("SymlinkExists", { link: name, target: name }),
);
const planting = fc.record({
  kind: fc.constantFrom("file", "file", "folder", "folder", "link", "twin"),
  at: name,
  other: name,
  text,
  mode,
  id,
});

function plant(root, { kind, at, other, text, mode, id }) {
  const file = path.join(root, at);
  try {
    if (kind === "file") fs.writeFileSync(file, text, { encoding: "latin1", flag: "wx" });
    else if (kind === "folder") fs.mkdirSync(file);
    else if (kind === "link") fs.symlinkSync(other, file);
    else if (fs.lstatSync(path.join(root, other)).isFile()) fs.linkSync(path.join(root, other), file);
    else return;
    if (isRoot) fs.lchownSync(file, id, id);
    if (kind !== "link") fs.chmodSync(file, mode);
  } catch {
    // Random plantings often collide, and any tree will do.
  }
}

test("a preview changes nothing and foretells the run, and undo restores the tree", async () => {
  const seen = { rectified: 0, asserted: 0, failed: 0 };
  const scenario = fc.tuple(
    fc.array(planting, { minLength: 6, maxLength: 16 }),
    fc.array(assertion, { minLength: 10, maxLength: 30 }),
  );
  await holds(
    fc.asyncProperty(scenario, async ([plantings, assertions]) => {
      const [cwd, state] = [scratch(), scratch({ script: scriptText(assertions) })];
      const run = (...args) => trowel(args, { cwd, env: { TROWEL_STATE_DIR: path.join(state, "state") } });
      for (const each of plantings) plant(cwd, each);
      const before = describeTree(cwd);

      const preview = await run("-a", "--diff", path.join(state, "script"));
      assert.is(describeTree(cwd), before);
      assert.equal(fs.readdirSync(state), ["script"]);
      const real = await run("--diff", path.join(state, "script"));
      assert.is(real.status, 0, real.output);
      assert.equal(
        preview.statuses.map((status) => (status === "wouldRectify" ? "rectified" : status)),
        real.statuses,
      );
      assert.equal(
        preview.steps.map(({ diff }) => diff),
        real.steps.map(({ diff }) => diff),
      );
      for (const status of real.statuses) seen[status]++;

      if (!real.statuses.includes("rectified")) return;
      const undo = await run("undo");
      assert.is(undo.status, 0, undo.output);
      assert.is(describeTree(cwd), before);
    }),
    Number(process.env.RUNS ?? 40),
  );
  assert.ok(
    Object.values(seen).every((count) => count > 40),
    JSON.stringify(seen),
  );
});

test.run();

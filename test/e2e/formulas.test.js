import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { converges, refused } from "../support/expect.js";
import { apply, scratch, scriptText } from "../support/trowel.js";

function messagesOf(run) {
  assert.is(run.status, 0, run.output);
  return run.records.flatMap(({ message }) => message ?? []);
}

test("a formula is worked out where it is read, and data cannot be one", async () => {
  const script = {
    vars: { site: { log: "{() => `${vars.root}/${item}`}" }, root: "/a", lacking: "{() => vars.site.none}" },
    assertions: [
      { print: "{vars.site.log}", forEach: [1] },
      { set: { root: "/b" } },
      { print: "{vars.site.log}", forEach: [2] },
      { print: "{`${'lacking' in vars} ${vars.lacking ?? 'none'} ${vars.given}`}" },
    ],
  };
  const run = await apply(script, { flags: ["--var", "given={() => 1}"] });
  assert.equal(messagesOf(run), ["/a/1", "/b/2", "false none {() => 1}"]);
});

test("a formula that fails, lacks something or reads itself is named, and an empty part of a path is still caught", async () => {
  const reading = (vars) =>
    apply({ vars, assertions: [{ assert: "DirectoryDeleted", with: { directory: "{vars.a}" } }] });
  refused(
    await reading({ a: "{() => vars.b.c}", b: {} }),
    1,
    /formula of vars.a has no value.*site.json5:3: vars.b.c is not defined/,
  );
  refused(await reading({ a: "{() => vars.b}", b: "{() => vars.a}" }), 1, /vars.a reads itself/);
  refused(await reading({ a: "{() => `not-there/${vars.b}`}", b: "" }), 1, /vars.b is empty/);
});

test("a global set outlasts its part, and a plain one does not", async () => {
  const part = {
    params: { a: { default: 0 } },
    assertions: [{ set: { a: 1, b: 2 }, global: true }, { set: { c: 3 } }, { print: "{vars.a}" }],
  };
  const cwd = scratch({ "part.json5": scriptText(part) });
  const run = await apply([{ use: "part.json5" }, { print: "{`${vars.a} ${vars.b} ${'c' in vars}`}" }], {
    cwd,
  });
  assert.equal(messagesOf(run), ["1", "1 2 false"]);
});

test("the arguments that an import needs converge", async () => {
  const cwd = scratch({ line: "a=1\n#a=2\n", block: "<\nold\n>\n" });
  const read = (name) => fs.readFileSync(path.join(cwd, name), "utf8");
  const write = (name, text) => fs.writeFileSync(path.join(cwd, name), text);
  const life = (assertion, observe, expected, drift) =>
    converges({ run: (flags) => apply(assertion, { cwd, flags }), observe, expected, drift });
  await life(
    {
      assert: "FileLineExists",
      with: { file: "line", line: "a=3", regex: "^#?a=", match: "last", rules: "ansible" },
    },
    () => read("line"),
    "a=1\na=3\n",
    () => write("line", "a=1\n#a=\n"),
  );
  await life(
    { assert: "FileBlockExists", with: { file: "block", markers: ["<", ">"], contents: "new" } },
    () => read("block"),
    "<\nnew\n>\n",
    () => write("block", ""),
  );
  await life(
    { assert: "DirectoryExists", with: { directory: "a/b", mode: "0710", ownParents: true } },
    () =>
      [".", "a", "a/b"].map(
        (name) => (fs.statSync(path.join(cwd, name), { throwIfNoEntry: false })?.mode ?? 0) & 0o777,
      ),
    [0o755, 0o710, 0o710],
    () => fs.rmSync(path.join(cwd, "a"), { recursive: true }),
  );
});

test.run();

import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const on = (name, args) => ({ assert: name, with: { file: "f", ...args } });
const link = (link, target) => ({ assert: "SymlinkExists", with: { link, target } });
const read = (cwd, name = "f") => fs.readFileSync(path.join(cwd, name), "latin1");
const BLOCK = "# BEGIN TROWEL db\none\n# END TROWEL db\n";

for (const [name, args, before, expected] of [
  ["FileLineExists", { line: "Port 22", regex: "^#?Port " }, "a\n#Port 22\nz\n", "a\nPort 22\nz\n"],
  ["FileLineDeleted", { line: "b", regex: "^c" }, "a\nb\nbb\ncc\nb", "a\nbb\n"],
  ["FileBlockExists", { name: "db", contents: "one" }, `a\n${BLOCK.replace("one", "0")}z`, `a\n${BLOCK}z`],
  ["FileBlockDeleted", { name: "db" }, `a\n${BLOCK}z`, "a\nz"],
]) {
  test(`${name} converges, behind a link`, async () => {
    const cwd = scratch({ real: before });
    fs.symlinkSync("real", path.join(cwd, "f"));
    await converges({
      run: (flags) => apply(on(name, args), { cwd, flags }),
      observe: () => read(cwd, "real"),
      expected,
      drift: () => fs.writeFileSync(path.join(cwd, "real"), before),
    });
    assert.is(fs.readlinkSync(path.join(cwd, "f")), "real");
  });
}

test("edits keep line ends, a byte-order mark and Latin-1, and are stable", async () => {
  const block = "# BEGIN TROWEL n\nb\n# END TROWEL n\n";
  const cases = {
    crlf: ["k=0\r\nold\r\nz\r\n", `k=\xc3\xa9\nz\n${block}`.replaceAll("\n", "\r\n")],
    mixed: ["k=0\r\nold\nz\n", `k=\xc3\xa9\r\nz\n${block}`],
    marked: ["\xef\xbb\xbfold\nk=0\n", `\xef\xbb\xbfk=\xc3\xa9\n${block}`],
    unended: ["old\nk=0", `k=\xc3\xa9\n${block}`],
    latin1: ["\xfc\nold\nk=0\n", `\xfc\nk=\xe9\n${block}`],
  };
  const names = Object.keys(cases);
  const cwd = scratch(Object.fromEntries(names.map((name) => [name, Buffer.from(cases[name][0], "latin1")])));
  const script = names.flatMap((file) => [
    on("FileLineExists", { file, line: "k=é", regex: "^k=\\d$" }),
    on("FileLineDeleted", { file, line: "old" }),
    on("FileBlockExists", { file, name: "n", contents: "b\r\n" }),
  ]);
  succeeded(await apply(script, { cwd }), ...script.map(() => "rectified"));
  for (const name of names) assert.is(read(cwd, name), cases[name][1], name);
  succeeded(await apply(script, { cwd }), ...script.map(() => "asserted"));
});

test("a missing file is made to add to it, and not to remove from it", async () => {
  const cwd = scratch();
  const script = [
    on("FileLineDeleted", { file: "none", line: "a" }),
    on("FileBlockDeleted", { file: "none", name: "a" }),
    on("FileLineExists", { line: "a" }),
    on("FileLineExists", { line: "a" }),
  ];
  const preview = await apply(script, { cwd, flags: ["--assertOnly"] });
  succeeded(preview, "asserted", "asserted", "wouldRectify", "asserted");
  succeeded(await apply(script, { cwd }), "asserted", "asserted", "rectified", "asserted");
  assert.equal([fs.readdirSync(cwd), read(cwd)], [["f", "site.json5"], "a\n"]);
});

test("a file that cannot be edited safely stays as it is, and the error says why", async () => {
  const block = { name: "db", contents: "new" };
  const cases = [
    [
      "# BEGIN TROWEL db\nmine\n",
      "FileBlockExists",
      block,
      /Cannot edit f0.*on line 1 has no "# END TROWEL db"/,
    ],
    [`${BLOCK}mine\n${BLOCK}`, "FileBlockDeleted", block, /is on lines 1 and 5/],
    ["a\0\n\0", "FileLineExists", { line: "b" }, /UTF-16 without a byte-order mark/],
    ["a\rb\r", "FileLineDeleted", { regex: "a" }, /carriage return alone/],
    ["a\n", "FileLineExists", { line: "b", validate: ["grep", "-q", "c", "%s"] }, /did not pass validate/],
  ];
  const cwd = scratch(Object.fromEntries(cases.map(([text], index) => [`f${index}`, text])));
  const script = cases.map(([, name, args], index) => ({
    ...on(name, { ...args, file: `f${index}` }),
    ignoreErrors: true,
  }));
  const { steps } = await apply(script, { cwd });
  for (const [index, [text, , , message]] of cases.entries()) {
    assert.match(steps[index].error.message, message);
    assert.is(read(cwd, `f${index}`), text);
  }
});

test("arguments that could not be found again are refused before any change", async () => {
  const run = await apply([
    on("FileLineExists", { line: "a\nb" }),
    on("FileLineDeleted", {}),
    on("FileBlockExists", { name: "a\nb", contents: "x\n# END TROWEL other\n" }),
  ]);
  refused(
    run,
    2,
    /"line" must be one line/,
    /"line" or "regex"/,
    /"name" must be one line/,
    /"contents" must not hold/,
  );
});

test("SymlinkExists converges, and switches a link to a directory without going into it", async () => {
  const cwd = scratch({ "one/x": "", "two/x": "" });
  const current = path.join(cwd, "current");
  await converges({
    run: (flags) => apply(link("current/", "two"), { cwd, flags }),
    observe: () => (fs.existsSync(current) ? fs.readlinkSync(current) : "none"),
    expected: "two",
    drift() {
      fs.unlinkSync(current);
      fs.symlinkSync("one", current);
    },
  });
  assert.equal(fs.readdirSync(path.join(cwd, "one")), ["x"]);
});

test("SymlinkExists may dangle, and replaces neither a file nor a directory", async () => {
  const cwd = scratch({ f: "mine", "d/x": "" });
  const script = [link("f", "x"), link("d", "x"), link("loop", "loop"), link("home", "~/missing")];
  const { steps } = await apply(
    script.map((assertion) => ({ ...assertion, ignoreErrors: true })),
    { cwd, env: { HOME: cwd } },
  );
  assert.match(steps[0].error.message, "f is a file, not a symbolic link. Move it away");
  assert.match(steps[1].error.message, "d is a directory");
  assert.match(steps[2].error.message, "would point to itself");
  assert.equal([read(cwd), fs.readlinkSync(path.join(cwd, "home"))], ["mine", `${cwd}/missing`]);
});

test.run();

import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { parseDocument } from "../../src/script/document.ts";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel } from "../support/trowel.js";

for (const [text, message] of [
  ["- name: x\n  file: y", /looks like YAML/],
  ["# settings\nport: 80", /looks like YAML/],
  ["# note\n{}", /A comment starts with/],
  ["{a: `x`}", /Text goes in " or ' quotes/],
  ["{a: 1,\n my-key: 2}", /Put this key in quotes/],
  ["{a: vars.b}", /An expression goes in quotes and braces/],
  ["{a: {vars.b}}", /An expression goes in quotes and braces/],
  ["{a: nginx}", /Put text in quotes/],
  ["{a: 0644}", /write a mode in quotes/],
  ["{a: 0o644}", /write a mode in quotes/],
  [String.raw`{a: "(x)\1"}`, /Write a backslash twice/],
  [String.raw`{a: "C:\users"}`, /Write a backslash twice/],
  ["{a = 1}", /A colon goes between/],
  ["{a: 1 b: 2}", /Is a comma or a quote missing/],
  ["{a: true\n b: 2}", /Is a comma or a quote missing/],
  ["{a: [1}", /another kind of bracket/],
  ["-----BEGIN AGE ENCRYPTED FILE-----\n", /f is encrypted/],
]) {
  test(`${JSON.stringify(text)} gets its own advice`, () =>
    assert.throws(() => parseDocument(Buffer.from(text), "f"), message));
}

const line = (regex) => ({ assert: "FileLineExists", with: { file: "a", line: "x=1", regex } });

test("what would quietly do something else is refused before anything runs", async () => {
  const cases = [
    [
      String.raw`{assert: "FileLineDeleted", with: {file: "a", regex: "^\s*\d"}}`,
      "JSON5 drops this backslash",
    ],
    [line("^[[:space:]]*x"), "cannot use a class such as [:space:]"],
    [line("/^x=/"), "must not have slashes around it"],
    [line("\\Ax"), "Write ^ or $"],
    [line("(?i)x"), "cannot set flags"],
    [{ assert: "DirectoryExists", with: { directory: "$HOME/bin" } }, "no shell expands it"],
    [{ assert: "DirectoryExists", with: { directory: "~ann/bin" } }, "no shell expands it"],
    [{ assert: "FileCopied", with: { fromFile: "a", toFile: "backup/" } }, "add the name of the file"],
    [{ ...line(), when: "{os.id = 'debian'}" }, "To compare, write ==="],
    [{ assert: "FileExists", file: "a" }, '"file" is an argument of FileExists, so it goes inside with'],
    [{ ...line(), loop: [1] }, 'Did you mean "forEach"?'],
    [{ assert: "PackageInstalled" }, 'Did you mean "SystemPackageInstalled"?'],
  ];
  const lines = cases.map(([one]) => (typeof one === "string" ? one : JSON.stringify(one)));
  const { stderr } = refused(await apply(`{assertions: [${lines.join(",\n")}]}`), 2);
  const errors = stderr.match(/^site\.json5:.*/gm);
  assert.is(errors.length, cases.length, stderr);
  for (const [index, [, message]] of cases.entries()) {
    assert.match(errors[index], `site.json5:${index + 1}:`);
    assert.match(errors[index], message);
  }
});

test("text that seems meant to be evaluated gets a warning, and other languages' text gets none", async () => {
  const suspect = ["${vars.a}/x", "a\nport {vars.a}\n", "x {{ vars.a }}", "{env.HOME}/x", "{path.join('a')"];
  const plain = [
    "${HOME} ${item} ${var.x}",
    "{{x}} {items}.",
    "a\n{env.PORT} b",
    "\\{vars.a}",
    "^\\s+\r\u0001",
  ];
  const script = String.raw`{vars: {lost: "a\.b", texts: [${[...suspect, ...plain].map((text) => `\n${JSON.stringify(text)}`)}]},
    assertions: [{assert: "FileExists", with: {file: "./$A"}, description: "{vars.lost}"},
      ${JSON.stringify(line("^\\\\A[$/]\\$/"))}]}`;
  const { stderr } = succeeded(await apply(script), "rectified", "rectified");
  const warned = Array.from(stderr.matchAll(/^site\.json5:(\d+):\d+: Warning/gm), ([, at]) => Number(at));
  assert.equal(warned, [1, 2, 3, 4, 5, 6, 12], stderr);
});

test("a template whose lines end in a carriage return gives the same file", async () => {
  const cwd = scratch({ t: "a\r<% if (true) { %>\rb\r<% } %>\r" });
  succeeded(
    await apply({ assert: "FileRendered", with: { template: "t", file: "out" } }, { cwd }),
    "rectified",
  );
  assert.is(fs.readFileSync(path.join(cwd, "out"), "utf8"), "a\nb\n");
});

test("a custom asserter cannot end the run as if all were well, and its syntax error has a place", async () => {
  const body = "class { assert() { process.exit(0); } }";
  const cwd = scratch({
    "a.mjs": `export const A = ${body}`,
    "a.cjs": `exports.A = ${body}`,
    "bad.mjs": "\nexport class {",
  });
  const run = (module) => apply({ asserters: [module], assertions: [{ assert: "A" }] }, { cwd });
  for (const module of ["a.mjs", "a.cjs"]) refused(await run(module), 1, "cannot call process.exit()");
  refused(await run("bad.mjs"), 2, "bad.mjs:2:14: Syntax error");
});

test("command lines from other tools are pointed the right way", async () => {
  refused(await trowel(["--dry-run", "s"]), 2, "Did you mean --assertOnly?");
  refused(await trowel(["--forks", "5", "s"]), 2, "Did you mean --parallel?");
  refused(await trowel(["apply", "s"]), 2, "To apply a script: trowel s");
  refused(await trowel([scratch()]), 2, "it is a directory, not a file");
});

test("a name that is not found says where it would have had to be", async () => {
  const cwd = scratch({ "v.json5": "{vars: {port: 1}}" });
  refused(
    await apply({ vars: { a: "{vars.port}" } }, { cwd, flags: ["--varFile", "v.json5"] }),
    2,
    'no "vars" around',
  );
  refused(await apply({ includes: ["{`${os.id}.json5`}"] }), 2, "nor an expression is expanded");
});

test("the caret stands under its place after wide characters and accents", async () => {
  const { stderr } = refused(await apply('{"日本😀e\u0301" 1}'), 2);
  assert.match(stderr, `\n    | ${" ".repeat(11)}^`);
});

test.run();

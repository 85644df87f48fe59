import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, scriptText } from "../support/trowel.js";

const read = (cwd, file) => fs.readFileSync(path.join(cwd, file), "utf8");
const named = (description, more = {}) =>
  scriptText({ settings: { description, ...more.settings }, includes: more.includes });
const descriptions = (run) => run.records.flatMap((record) => record.description ?? []);

test("all errors of all scripts are reported together, with places, and nothing changes", async () => {
  const cwd = scratch({ "lib/a.json5": "{ setings: {} }" });
  const run = await apply(
    `{ includes: ["lib/a.json5"], assertions: [
  { assert: "FileExists", with: { file: "made" } },
  { assert: "FileExists", with: { flie: "x" }, wen: true },
  { assert: "FileExists", with: { file: 1, mode: 644, owner: { usr: "{vars.a}" } } },
  { assert: "FileCopied", with: { toFile: "a", toFile: "{vars.}" }, when: "yes" },
  { assert: "FileContains", with: { file: "a", contents: '{"a":1}', position: "ovre" }, notify: "nothing" },
  { assert: "FileExsits", with: { file: "x" } },
] }`,
    { cwd },
  );
  refused(run, 2);
  assert.equal(
    run.stderr
      .match(/^\S+\.json5:.*/gm)
      .map((line) => line.replace(/ (in the expression|must be in quotes).*/, " …")),
    [
      'site.json5:3:35: FileExists has no argument "flie". Did you mean "file"?',
      'site.json5:3:48: An assertion has no key "wen". Did you mean "when"?',
      'site.json5:4:41: "file" must be text in quotes, not 1',
      'site.json5:4:50: "mode" …',
      'site.json5:4:64: "owner" has no key "usr". Did you mean "user"?',
      'site.json5:5:33: FileCopied needs the argument "fromFile"',
      'site.json5:5:48: Duplicate key "toFile": it is also on line 5',
      "site.json5:5:56: Syntax error: unexpected token …",
      'site.json5:5:75: "when" must be true, false or an expression in braces, such as "{vars.x === 1}"',
      "site.json5:6:58: Syntax error: unexpected token …",
      'site.json5:6:79: "position" cannot be "ovre". Did you mean "over"?',
      'site.json5:6:97: Unknown handler "nothing". Declare it under "handlers"',
      'site.json5:7:13: Unknown asserter "FileExsits". Did you mean "FileExists"?',
      'lib/a.json5:1:3: The script has no key "setings". Did you mean "settings"?',
    ],
  );
  assert.match(run.stderr, 'write "0644"');
  assert.match(run.stderr, '7 |   { assert: "FileExsits", with: { file: "x" } },\n    |             ^');
  assert.not(fs.existsSync(path.join(cwd, "made")));
});

const SAMPLE =
  "// café\n{ assertions: [\n  { assert: 'FileContains', with: { file: 'out', contents: 'é😀 \\\nx\\n' } },\n  { assert: 'FileExists', with: { file: 'no/such' } } ] }\n";
const utf16 = (text) => Buffer.from(text, "utf16le");
for (const [form, bytes] of Object.entries({
  clean: SAMPLE,
  "with a byte-order mark": `\ufeff${SAMPLE}`,
  "with CRLF": SAMPLE.replaceAll("\n", "\r\n"),
  "with CR": SAMPLE.replaceAll("\n", "\r"),
  "as UTF-16 LE": utf16(`\ufeff${SAMPLE.replaceAll("\n", "\r\n")}`),
  "as UTF-16 BE": utf16(`\ufeff${SAMPLE}`).swap16(),
  "as UTF-16 without a mark": utf16(SAMPLE),
})) {
  test(`a script saved ${form} gives the same bytes and the same places`, async () => {
    const cwd = scratch();
    const { error } = await apply(bytes, { cwd });
    assert.equal([read(cwd, "out"), error.line, error.column], ["é😀 x\n", 5, 13]);
  });
}

for (const [what, script, message] of [
  [
    "Latin-1",
    Buffer.from("{\n vars: { a: 'café' } }", "latin1"),
    "site.json5:2:17: The byte 0xE9 is not valid UTF-8",
  ],
  ["cut UTF-16", utf16("\ufeff{}").subarray(0, 5), "site.json5:1:2: This UTF-16 file ends in the middle"],
  ["an empty file", "", "The file is empty"],
  [
    "a missing comma",
    "{ vars: {}\n  assertions: [] }",
    "site.json5:2:3: Not valid JSON5: unexpected character a. Is a comma",
  ],
  ["an open string", "{ vars: { a: 'x\n} }", "site.json5:1:16: The line ends inside a string"],
  ["curly quotes", "{ vars: { a: “x” } }", "Use straight quotes"],
  ["a list", "[]", "The script must be an object, not a list"],
  ["over 16 MiB", " ".repeat((16 << 20) + 1), "the limit is 16 MiB"],
  [
    "over 100,000 assertions",
    `{assertions:[{assert:"FileExists",with:{file:"a"},forEach:[${"0,".repeat(100_001)}]}]}`,
    "the limit is 100,000",
  ],
]) {
  test(`${what} is refused`, async () => void refused(await apply(script), 2, message));
}

test("includes run first, depth first and once; a link counts as another script", async () => {
  const cwd = scratch({
    "lib/a": named("a", { includes: ["deep/b", "c"] }),
    "lib/deep/b": named("b", { includes: ["../c"] }),
    "lib/c": named("c"),
  });
  fs.symlinkSync("c", path.join(cwd, "lib/link"));
  assert.equal(
    descriptions(await apply(named("root", { includes: ["lib/a", "lib/c", "lib/link"] }), { cwd })),
    ["root", "a", "b", "c", "c"],
  );
});

test("settings.when skips a script and its includes, which another may still include", async () => {
  const cwd = scratch({
    off: named("off", { settings: { when: "{os.platform === 'plan9'}" }, includes: ["x", "y"] }),
    x: named("x"),
    y: named("y"),
  });
  assert.equal(descriptions(await apply(named("root", { includes: ["off", "y"] }), { cwd })), ["root", "y"]);
});

test("a cycle shows its chain, a missing include its place, and too many their limit", async () => {
  const cwd = scratch({ a: named("a", { includes: ["b"] }), b: named("b", { includes: ["a"] }) });
  refused(
    await apply('{includes: ["a", "gone"]}', { cwd }),
    2,
    "cycle: a -> b -> a",
    "site.json5:1:18: Cannot read gone",
  );
  const chain = scratch(
    Object.fromEntries(
      Array.from({ length: 1001 }, (_, n) => [`s${n}`, n < 1000 ? `{includes: ["s${n + 1}"]}` : "{}"]),
    ),
  );
  succeeded(await apply({ includes: ["s1"] }, { cwd: chain }));
  refused(await apply({ includes: ["s0"] }, { cwd: chain }), 2, "the limit is 1,000");
});

test("vars are shared and evaluated in order, at any depth, and keep their type", async () => {
  const cwd = scratch({
    "lib/base": "{ vars: { n: 2, from: '{path.basename(sys.scriptDir)}', local: { a: '{vars.n * 2}' } } }",
  });
  const vars = {
    n: "{vars.n + 1}",
    local: { b: "{vars.local.a + vars.n}" },
    deep: [{ m: "{vars.n}", text: "\\{x}" }],
  };
  succeeded(
    await apply(
      { includes: ["lib/base"], vars, assertions: [write("out", "{JSON.stringify(vars)}")] },
      { cwd },
    ),
    "rectified",
  );
  assert.equal(JSON.parse(read(cwd, "out")), {
    n: 3,
    from: "lib",
    local: { a: 4, b: 7 },
    deep: [{ m: 3, text: "{x}" }],
  });
});

test("an error in a value points at the expression, and a computed value is checked like a written one", async () => {
  assert.equal((await apply("{vars: {\n a: '{vars.b}', b: 1 }}")).error, {
    message:
      "vars.b is not defined. A script's vars are set from top to bottom, after its settings and includes. If it may be missing, write vars.b ?? fallback",
    file: "site.json5",
    line: 2,
    column: 5,
  });
  refused(await apply({ vars: { local: { a: "{fs.readFile('gone')}" } } }), 1, "gone does not exist");
  refused(
    await apply({ assert: "FileExists", with: { file: "a", mode: "{644}" } }),
    1,
    '"mode" must be in quotes',
  );
  refused(
    await apply(write("a", "", { when: "{vars.on}" }), { flags: ["--var", "on=false"] }),
    1,
    "would count as true",
  );
});

test("results, ~ and text that only looks evaluated", async () => {
  const [cwd, home] = [scratch(), scratch()];
  const script = [
    write("~/a", "x"),
    write("b", "{results.last().file + fs.readFile('~/a')}", { when: "{results.last().rectified}" }),
    write("{vars.x}.txt"),
  ];
  const run = succeeded(
    await apply(script, { cwd, env: { HOME: home } }),
    "rectified",
    "rectified",
    "rectified",
  );
  assert.is(read(cwd, "b"), "~/ax");
  assert.match(run.stderr, "Warning: This is used as plain text");
});

test.run();

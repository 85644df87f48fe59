import fs from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel } from "../support/trowel.js";

const LARGE = "18446744073692774399";
const holds = (condition) => ({ assert: "ConditionHolds", with: { condition } });
const read = (cwd, file) => fs.readFileSync(`${cwd}/${file}`, "utf8");

test("a number that would lose digits is refused wherever it is written", async () => {
  const cwd = scratch({
    vars: `{\n  n: ${LARGE} }`,
    hosts: `[{ host: "127.0.0.1", vars: { n: -${LARGE} } }]`,
  });
  const advice = "too large to be kept exactly. Put it in quotes";
  const written = [LARGE, `${LARGE}.0`, "0xFFFFFFFFFFFFFFFF", "9007199254740993", "1000000000000000000000"];
  const run = refused(await apply(`{ vars: { n: [\n${written.join(",\n")}] } }`, { cwd }), 2, advice);
  for (const line of [2, 3, 4, 5, 6]) assert.match(run.output, `site.json5:${line}:1`);
  refused(await apply([], { cwd, flags: ["--varFile", "vars"] }), 2, advice, "vars:2:6");
  refused(await apply([], { cwd, flags: ["-f", "hosts"] }), 2, advice, "hosts:1:34");
  refused(await apply(write("f", `{String(${LARGE})}`), { cwd }), 2, advice);
  const unpack = { assert: "TarFileExtracted", with: { file: "a.tar", stripComponents: LARGE } };
  refused(await apply(unpack, { cwd }), 2, '"stripComponents" is too large to be kept exactly');
});

test("a large number is kept in quotes, and is refused once it is worked out", async () => {
  const cwd = scratch({ t: "<%= Number(vars.n) %>" });
  const vars = { n: LARGE, safe: 9007199254740991, round: 1e16 };
  const assertions = [
    write("f", "{`${vars.n} ${vars.safe} ${vars.round} ${2n ** 64n}`}"),
    write("g", "{`${Number(vars.n)}`}", { ignoreErrors: true }),
    holds("{2 ** 64 - 1 > 0}"),
    { assert: "FileRendered", with: { template: "t", file: "h" }, ignoreErrors: true },
  ];
  const run = succeeded(
    await apply({ vars, assertions }, { cwd }),
    "rectified",
    "failed",
    "asserted",
    "failed",
  );
  assert.is(read(cwd, "f"), `${LARGE} 9007199254740991 10000000000000000 18446744073709551616`);
  for (const index of [1, 3]) assert.match(run.steps[index].error.message, "too large to be kept exactly");
});

test("the helpers work in arguments, in templates and in a custom asserter", async () => {
  const probe = `exports.Probe = class {
    constructor({ runContext }) { this.names = runContext; }
    assert() { return true; }
    result() {
      const { os, fs, text, format, parse, version, net, run } = this.names;
      return { all: [os.kernel === require("node:os").release(), os.findUser(0).name, fs.list(".", "*.cjs"), text.quote("a b"),
        format.env({ A: 1 }), parse.json("1"), version.atLeast("2", "1"), net.address("10.0.0.0/8", 1), run.preview] };
    }
  };`;
  const cwd = scratch({ "probe.cjs": probe, t: "<%= text.indent(format.yaml(parse.toml('a = [1]'))) %>" });
  const assertions = [
    { assert: "FileRendered", with: { template: "t", file: "yaml" } },
    write("id", "{`${run.id} ${run.preview} ${vars.local.id}`}"),
    { assert: "Probe" },
  ];
  const script = { asserters: ["probe.cjs"], vars: { local: { id: "{run.id}" } }, assertions };
  const run = succeeded(await apply(script, { cwd }), "rectified", "rectified", "asserted");
  assert.is(read(cwd, "yaml"), "  a:\n    - 1\n");
  assert.equal(run.steps[2].result.all, [
    true,
    "root",
    ["probe.cjs"],
    "'a b'",
    "A=1\n",
    1,
    true,
    "10.0.0.1",
    false,
  ]);
  const [id] = read(cwd, "id").split(" ");
  assert.is(read(cwd, "id"), `${id} false ${id}`);
  assert.match((await trowel(["history"])).stdout, id);
  const previews = {
    vars: { local: { is: "{run.preview}" } },
    assertions: [holds("{run.preview && vars.local.is}")],
  };
  succeeded(await apply(previews, { flags: ["--assertOnly"] }), "asserted");
});

test("a misspelt helper, or a variable without vars, is found before the run", async () => {
  const run = await apply(
    ["{text.qoute('a')}", "{`v${version}`}", "{version.split('.')[0]}"].map((text) => write("f", text)),
  );
  refused(
    run,
    2,
    'Did you mean "quote"?',
    /holds compare, atLeast. A variable is read as vars.version/,
    /version.split is not defined/,
  );
});

test("fs.stat and fs.list see in a preview what they see in the run", async () => {
  const files = { "d/old.conf": "1", "d/kept.conf": "12", "d/.hidden.conf": "", "d/sub/deep.conf": "" };
  const seen =
    "[fs.list('d'), fs.list('d', '*.conf'), fs.list('d', '**/d*'), fs.stat('d/old.conf'), fs.stat('d/link').target]";
  const stats =
    "['new', 'kept'].map((name) => fs.stat(`d/${name}.conf`)).map((s) => [s.type, s.size, s.mode, s.modified > 1000])";
  const expected = [
    [
      [".hidden.conf", "kept.conf", "link", "new.conf", "sub"],
      ["kept.conf", "new.conf"],
      ["sub/deep.conf"],
      null,
      "sub",
    ],
    [
      ["file", 3, "0640", true],
      ["file", 2, "0600", false],
    ],
  ];
  const script = [
    { assert: "FileContains", with: { file: "d/new.conf", contents: "abc", mode: "0640" } },
    { assert: "FileExists", with: { file: "d/kept.conf", mode: "0600" } },
    { assert: "FileDeleted", with: { file: "d/old.conf" } },
    { assert: "SymlinkExists", with: { link: "d/link", target: "sub" } },
    write("seen", `{JSON.stringify([${seen}, ${stats}])}`),
  ];
  const cwd = scratch(files);
  fs.utimesSync(`${cwd}/d/kept.conf`, 1000, 1000);
  const preview = await apply(script, { cwd, flags: ["--assertOnly", "--diff"] });
  assert.match(preview.steps[4].diff, JSON.stringify(expected));
  await apply(script, { cwd });
  assert.equal(JSON.parse(read(cwd, "seen")), expected);
});

test("a secret stays masked through the helpers, also in vars.local", async () => {
  const secret = "Zq'\"$x.Jw-correct-horse";
  const cwd = scratch();
  const key = ["--secretKey", `${cwd}/key`];
  await trowel(["secret", "keygen", `${cwd}/key`]);
  await trowel(["secret", "encrypt", ...key, "--outFile", `${cwd}/vault`], {
    input: JSON.stringify({ secret }),
  });
  const spelt = [
    "text.base64('me:' + vars.secret)",
    "text.base64('u:' + vars.secret).slice(9, 25)",
    "text.quote(text.quote(vars.secret))",
    "text.escapeRegex(vars.secret)",
    "text.sha256(vars.secret)",
    "text.indent(format.yaml({ a: format.json([vars.secret]) }))",
    "format.env({ A: vars.secret })",
    "vars.local.token",
  ];
  const script = {
    vars: { local: { token: "{text.base64('x' + vars.secret)}" } },
    assertions: spelt.flatMap((code, index) => [
      write(`f${index}`, `{${code}}`),
      {
        assert: "CommandSucceeded",
        with: { command: ["sh", "-c", `cat f${index}; false`] },
        ignoreErrors: true,
      },
    ]),
  };
  const run = await apply(script, { cwd, flags: ["--varFile", "vault", ...key, "--diff"] });
  assert.is(run.status, 0, run.output);
  assert.not.match(run.output, /Zq|Jw|horse/);
  for (const index of spelt.keys()) assert.match(run.steps[2 * index + 1].error.message, "********");
  for (const index of [0, 1, 4, 7]) assert.not.match(run.output, read(cwd, `f${index}`).slice(8, 14));
});

test.run();

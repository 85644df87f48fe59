import { execFileSync, spawnSync } from "node:child_process";
import { BlockList } from "node:net";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { callHelper } from "../../src/expression/helpers/helpers.ts";
import { Secrets } from "../../src/secrets/masking.ts";
import { holds, samples } from "../support/property.js";

const call = (name, ...args) => callHelper(name, args, undefined);
const textOf = (pieces, maxLength = 6) =>
  fc.array(fc.constantFrom(...pieces), { maxLength }).map((parts) => parts.join(""));
const AWKWARD = [..."ab1 '\"\\$`#=;:,*?~!&|<>()[]{}%@-_./\t\né😀", "$HOME", "if", "A="];
const awkward = textOf(AWKWARD);
const sh = (input) => execFileSync("sh", { input, encoding: "utf8" });

/** A test that needs another program to judge by. */
function testWith(command, title, body) {
  if (spawnSync(command[0], command.slice(1)).status === 0) return test(title, body);
  console.log(`SKIPPED ${title}: "${command.join(" ")}" fails here`);
  test.skip(title);
}

/** Has Python work out `expression` of each `x`. */
function python(imports, expression, inputs) {
  const code = `import json, sys, ${imports}\nprint(json.dumps([${expression} for x in json.load(sys.stdin)]))`;
  return JSON.parse(execFileSync("python3", ["-X", "utf8", "-c", code], { input: JSON.stringify(inputs) }));
}

for (const [name, args, expected] of [
  ["text.quote", [["ls", "a b", "", 1]], "ls 'a b' '' 1"],
  ["text.quote", ["A=1"], "'A=1'"],
  ["text.base64", ["é\n"], "w6kK"],
  ["text.fromBase64", ["w6\nkK"], "é\n"],
  ["text.sha256", ["abc"], "ba7816bf8f01cfea414140de5dae2223b00361a396177a9cb410ff61f20015ad"],
  ["text.indent", ["a\n\nb\r\n\r\nc\n"], "  a\n\n  b\r\n\r\n  c\n"],
  ["text.indent", ["a\nb", "$& "], "$& a\n$& b"],
  ["format.json", [{ a: [1] }], '{\n  "a": [\n    1\n  ]\n}\n'],
  ["format.yaml", [{ a: "no", b: ["12:30", "x\ny\n"] }], 'a: "no"\nb:\n  - "12:30"\n  - |\n    x\n    y\n'],
  ["format.toml", [{ t: { b: 1 }, a: "x" }], 'a = "x"\n\n[t]\nb = 1\n'],
  ["format.ini", [{ s: { flag: null, k: [1, 2] }, top: true }], "top=true\n\n[s]\nflag\nk=1\nk=2\n"],
  ["format.env", [{ A: "x y", B: 1, C: null }], 'A="x y"\nB=1\n'],
  ["parse.json", ['\ufeff{"id": 18446744073692774399}'], { id: "18446744073692774399" }],
  [
    "parse.yaml",
    ["a: &a {n: 1}\r\nb: {<<: *a, id: 18446744073692774399}"],
    { a: { n: 1 }, b: { n: 1, id: "18446744073692774399" } },
  ],
  ["parse.yaml", [""], null],
  ["parse.yaml", ["[!!binary aGk=, !Ref name]"], ["aGk=", "name"]],
  [
    "parse.toml",
    ["day = 2024-02-29\nid = 9223372036854775807"],
    { day: "2024-02-29", id: "9223372036854775807" },
  ],
  ["parse.ini", ["; c\r\n[a] # c\r\nk = v=1\r\n[b]\r\n[a]\r\nflag"], { a: { k: "v=1", flag: null }, b: {} }],
  [
    "parse.env",
    ["# c\r\nexport A='x'\"y\" # c\r\n\r\nB=two words\nC=\nD=$A#x\nE= # c"],
    { A: "xy", B: "two words", C: "", D: "$A#x", E: "" },
  ],
  ["version.compare", ["1.2.10", "1.2.9"], 1],
  ["version.compare", ["1.0.0-rc1", "1.0.0"], -1],
  ["version.compare", ["1.0.0-rc.10", "1.0.0-rc.9"], 1],
  ["version.compare", ["1.0.0-beta", "1.0.0-rc1"], -1],
  ["version.compare", ["v1.22.1\n", "1.22.1"], 0],
  ["version.atLeast", ["1.22.1-9+deb12u1", "1.22.1"], true],
  ["version.atLeast", ["12", 13], false],
  ["version.atLeast", [null, "1"], false],
  ["net.contains", [["10.0.0.0/8", "fd00::/8"], "fd00::1"], true],
  ["net.contains", ["10.0.0.0/24", "10.0.0.0/16"], false],
  ["net.contains", ["::/0", "10.0.0.1"], false],
  ["net.address", ["10.0.0.9/24", -2], "10.0.0.254"],
  ["net.address", ["fd00::/64", 17], "fd00::11"],
  [
    "net.range",
    ["10.1.2.3/23"],
    {
      family: 4,
      address: "10.1.2.3",
      prefix: 23,
      network: "10.1.2.0",
      netmask: "255.255.254.0",
      broadcast: "10.1.3.255",
      first: "10.1.2.1",
      last: "10.1.3.254",
    },
  ],
]) {
  test(`${name} of ${JSON.stringify(args)}`, () => assert.equal(call(name, ...args), expected));
}

for (const [name, args, message] of [
  ["text.quote", [null], /text.quote takes text, not null/],
  ["text.quote", ["\0"], /NUL/],
  ["text.sha256", [], /needs a value/],
  ["text.fromBase64", ["a$b"], /not base64/],
  ["text.fromBase64", ["/w=="], /not UTF-8/],
  ["text.indent", ["a", -1], /0 to 1000/],
  ["format.toml", [{ a: [1, null] }], /TOML has no null/],
  ["parse.yaml", ["&a [*a]"], /holds itself/],
  ["format.toml", [[1]], /takes an object/],
  ["format.ini", [{ s: { k: "a\n[b]" } }], /cannot write "k"/],
  ["format.ini", [{ s: { k: { deep: 1 } } }], /cannot write "k"/],
  ["format.ini", [{ "a=b": 1 }], /cannot write the key/],
  ["format.env", [{ "A B": 1 }], /only letters/],
  ["parse.json", ["{a}"], /parse.json cannot read/],
  ["parse.yaml", ["a: 1\na: 2"], /unique at line 2, column 1$/],
  ["parse.yaml", ["a: 1\n---\nb: 2"], /multiple documents$/],
  ["parse.toml", ["a = 1\nb ="], /cannot read line 2: [^\n]+$/],
  ["parse.ini", ["a=1\n[open"], /line 2/],
  ["parse.env", ["A=1\nB='open"], /line 2/],
  ["version.compare", [1.1, "1"], /in quotes/],
  ["version.compare", ["latest", "1"], /such as 1.2.10, not "latest"/],
  ["net.range", ["010.0.0.1"], /takes an address/],
  ["net.range", ["10.0.0.0/33"], /takes an address/],
  ["net.address", ["10.0.0.0/30", 4], /has 4 addresses/],
]) {
  test(`${name} refuses ${JSON.stringify(args)}`, () => assert.throws(() => call(name, ...args), message));
}

test("sh reads a quoted text as one word", () => {
  const words = samples(awkward, 500);
  assert.equal(
    sh(`printf '%s\\0' ${call("text.quote", words)}`)
      .split("\0")
      .slice(0, -1),
    words,
  );
});

test("an escaped text matches only itself, and base64 comes back", () => {
  holds(
    fc.property(awkward, awkward, (a, b) => {
      assert.is(new RegExp(`^${call("text.escapeRegex", a)}$`, "u").test(b), a === b);
      assert.ok(new RegExp(`^${call("text.escapeRegex", a)}$`).test(a));
      assert.is(call("text.fromBase64", call("text.base64", a)), a);
    }),
  );
});

const debianVersion = fc
  .tuple(
    fc.constantFrom("", "", "0:", "1:"),
    fc.constantFrom("0", "1", "1", "01"),
    textOf([".", ".", "0", "1", "9", "10", "~", "+", "a", "B", "rc", "99999999999999999999"], 3),
    fc.constantFrom("", "", "-0", "-1", "-1~bpo1", "-1+b1", "-0ubuntu1", "-2-1", "-rc1-1", "-a"),
  )
  .map((parts) => parts.join(""));

testWith(["dpkg", "--version"], "versions are in dpkg's order", () => {
  // If dpkg agrees on all neighbours of a sorted list, it agrees on all pairs.
  const versions = samples(debianVersion, 300).sort((a, b) => call("version.compare", a, b));
  const claims = versions.slice(1).map((next, index) => {
    const claim = `'${versions[index]}' ${call("version.compare", versions[index], next) ? "lt" : "eq"} '${next}'`;
    return `dpkg --compare-versions ${claim} || echo ${claim}`;
  });
  assert.is(sh(claims.join("\n")), "");
});

test("a range contains what Node.js says it does", () => {
  const bytes = fc.array(fc.constantFrom(0, 1, 127, 128, 255), { minLength: 4, maxLength: 4 });
  const spell = {
    ipv4: (list) => list.join("."),
    ipv6: (list) => `${list.map((n) => n.toString(16)).join(":")}::1`,
  };
  holds(
    fc.property(fc.constantFrom("ipv4", "ipv6"), bytes, bytes, fc.nat(32), (family, a, b, prefix) => {
      const list = new BlockList();
      const [network, address] = [a, b].map(spell[family]);
      list.addSubnet(network, prefix, family);
      assert.is(call("net.contains", `${network}/${prefix}`, address), list.check(address, family));
    }),
  );
});

const TRAPS = [
  ..."\r\x7f\x85\u2028\ufeff\0",
  "no",
  "on",
  "null",
  "1e3",
  "0o7",
  "1_0",
  "2024-01-01",
  "<<",
  "---",
  "- ",
  ": ",
];
const anyText = textOf([...AWKWARD, ...TRAPS], 4);
const tableOf = (key, value) => fc.dictionary(key, value, { maxKeys: 4, noNullPrototype: true });
const dataOf = (...more) =>
  tableOf(
    anyText,
    fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 2 },
        fc.oneof(anyText, anyText, fc.integer(), fc.boolean(), fc.constantFrom(1.5, 1e-7, ...more)),
        fc.array(tie("value"), { maxLength: 3 }),
        tableOf(anyText, tie("value")),
      ),
    })).value,
  );
const iniName = textOf([..."ab.- é"]).map((text) => `k${text}k`);
const iniValue = awkward.map((text) => text.replaceAll("\n", "").trim());
const DATA = {
  json: dataOf(null),
  yaml: dataOf(null),
  toml: dataOf(),
  ini: tableOf(iniName, tableOf(iniName, iniValue)),
  env: tableOf(fc.constantFrom("A", "b_1", "_c", "export"), awkward),
};

for (const [name, data] of Object.entries(DATA)) {
  test(`${name} comes back as it was written`, () =>
    holds(
      fc.property(data, (value) => assert.equal(call(`parse.${name}`, call(`format.${name}`, value)), value)),
    ));
}

const readIni = "(lambda p: (p.read_string(x), {s: dict(p[s]) for s in p.sections()})[1])";
for (const [name, module, read] of [
  ["yaml", "yaml", "yaml.safe_load(x)"],
  ["toml", "tomllib", "tomllib.loads(x)"],
  ["ini", "configparser", `${readIni}(configparser.RawConfigParser())`],
]) {
  testWith(["python3", "-c", `import ${module}`], `Python reads ${name} alike`, () => {
    const values = samples(DATA[name], 400);
    const back = python(
      module,
      read,
      values.map((value) => call(`format.${name}`, value)),
    );
    for (const [index, value] of values.entries()) assert.equal(back[index], value);
  });
}

test("sh reads env alike", () => {
  const values = samples(awkward, 300);
  const script = values.map((A) => `${call("format.env", { A })}printf '%s\\0' "$A"\n`);
  assert.equal(sh(script.join("")).split("\0").slice(0, -1), values);
});

test("no helper, or chain of them, gives a secret a spelling that shows", () => {
  const wrap = (name) => (text) => [name, [{ k: text }]];
  const steps = [
    ...["json", "yaml", "toml", "env"].map((name) => wrap(`format.${name}`)),
    ...["quote", "escapeRegex", "indent"].map((name) => (text) => [`text.${name}`, [text]]),
  ];
  const odd = textOf([..."'\"\\$`.*( #\t\né\x7f\u2028"], 4);
  holds(
    fc.property(odd, odd, fc.array(fc.constantFrom(...steps), { maxLength: 3 }), (inner, around, chain) => {
      const secrets = new Secrets([`Z${inner}Q${inner}J`]);
      const start = `a ${around} Z${inner}Q${inner}J ${around} b`;
      const text = chain.reduce((soFar, step) => callHelper(...step(soFar), secrets), start);
      assert.not.match(secrets.maskText(text), /[ZQJ]/);
    }),
    600,
  );
});

test("no slice of a base64 text shows the secret in it", () => {
  const secret = "correct horse battery staple";
  holds(
    fc.property(fc.nat(5), fc.nat(30), fc.integer({ min: 8, max: 40 }), (before, from, length) => {
      const secrets = new Secrets([secret]);
      const encoded = callHelper("text.base64", ["x".repeat(before) + secret], secrets);
      assert.is(
        secrets.maskText(encoded.slice(8 + from).slice(0, length)).replace(/^\w{0,3}=*$/, "********"),
        "********",
      );
    }),
  );
});

test("what is read from a secret is secret, and what lies beside it is not", () => {
  const secrets = new Secrets(['{"token": "abc\\u0064ef"}', "aHVudGVyMg==", "swordfish"]);
  callHelper("parse.json", ['{"token": "abc\\u0064ef"}'], secrets);
  callHelper("text.fromBase64", ["aHVudGVyMg=="], secrets);
  callHelper("parse.env", ["USER=alice\nPASS=swordfish"], secrets);
  assert.is(secrets.maskText("abcdef hunter2 alice"), "******** ******** alice");
  assert.throws(
    () => callHelper("parse.yaml", ["*swordfish"], secrets),
    /cannot read the text, which holds a secret$/,
  );
});

test.run();

import vm from "node:vm";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { Scope } from "../../src/expression/scope.ts";
import { expandVarAlias } from "../../src/expression/var-alias.ts";
import { Ledger } from "../../src/system/ledger.ts";
import { holds } from "../support/property.js";
import { scriptedSystem } from "../support/scripted-system.js";

const values = new Ledger();
const vars = { dir: "site", n: 2, no: null, list: [3, 1, 2], user: { name: "ann" }, braces: "{vars.dir}" };
values.apply(Object.entries(vars).map(([name, value]) => [`vars.${name}`, value]));
values.apply([
  ["results.0", { file: "a" }],
  ["results.1", { file: "b" }],
  ["results.length", 2],
]);
const scope = new Scope(
  { env: { A: "1" }, user: { name: "me" }, host: { name: "h", groups: ["web"] } },
  values,
);
const { files } = scriptedSystem({ answer: () => "" }).system;
const evaluate = (text) =>
  scope.evaluateText(text, { script: "/s/site.json5", files }, { filename: "f", line: 1, column: 1 });

for (const [text, expected] of [
  ["{var.dir}", "site"],
  ["{path.join(var.dir, var['user'].name)}", "site/ann"],
  ["{'var.x ' + `var.${var.n}` + /var.x/.source}", "var.x var.2var.x"],
  ["{var a = var.n; var [b] = var.list; a + b}", 5],
  ["{({var: var.n}).var}", 2],
  ["{'dir' in var && !('x' in vars) && !('toString' in vars)}", true],
  ["{vars.n > 1 ? var : 0}", vars],
  ["{vars.x ?? vars.user.x ?? vars.x.y.z ?? env.B ?? 'fallback'}", "fallback"],
  ["{[typeof vars.x, vars.x?.y ?? 1, vars.user?.name.length]}", ["undefined", 1, 3]],
  ["{vars.no}", null],
  ["{if (vars.n === 2) { 'two' } else { 'other' }}", "two"],
  ["{total = 0; for (const n of vars.list) total += n; total}", 6],
  ["{vars.list.sort()}", [1, 2, 3]],
  ["{vars.list.slice()}", [3, 1, 2]],
  ["{({...vars.user, keys: Object.keys(vars.user)})}", { name: "ann", keys: ["name"] }],
  ["{`${vars.list}`}", "3,1,2"],
  ["{const os = {}; os.id = 'x'}", "x"],
  ["{vars.braces}", "{vars.dir}"],
  ["{[results.last().file, results.length, results.map((r) => r.file).join()]}", ["b", 2, "a,b"]],
  ["{[sys.scriptDir, user.name, env.A, host.groups.includes('web')]}", ["/s", "me", "1", true]],
  [
    "{[path.basename('/a/b.c', '.c'), path.extname('b.c'), path.dirname('/a/b'), fs.exists('nothing')]}",
    ["b", ".c", "/a", false],
  ],
  ["{vars.n // a comment}", 2],
  ["{const text = 'a'; function format(x) { return x + 1 } format(text)}", "a1"],
  ["{let all = ''; for (const version of vars.list) all += version; all}", "312"],
  ["{version = '1'}", "1"],
  ["{if (vars.no) version = 1; version ?? 2}", 2],
  ["{var net; var { run } = { run: 1 }; [net ?? 0, run]}", [0, 1]],
  ["{net.address('10.0.0.0/8', 1)}", "10.0.0.1"],
  ["{['a', 'b'].map(text.indent)}", ["  a", "  b"]],
  ["{typeof parse}", "undefined"],
  ["{[text.quote('a b'), ['x'].map((text) => text + 1)]}", ["'a b'", ["x1"]]],
  ["{const { quote } = text; ['a b', 'c'].map(quote)}", ["'a b'", "c"]],
  ["{parse.json('{}').a ?? fs.stat('nothing')?.size ?? 1}", 1],
  ["{['kernel' in os, Object.keys(os).includes('kernel'), os.kernel === os['kernel']]}", [true, false, true]],
  ["{String.raw`a\\n${1}` + `${`${1 + 1}`}${1 + '1'}` + (1, 2) + [1] + 1n}", "a\\n1211211"],
  ["{let n = 1, o = { s: 'a' }; n += n += 1; o.s += (vars.x ?? 'b') + n; o.s}", "ab3"],
  ['\\{"a":1}', '{"a":1}'],
  ["\\\\{a}", "\\{a}"],
  ["{vars.dir}/x", "{vars.dir}/x"],
]) {
  test(text, () => assert.equal(evaluate(text), expected));
}

for (const [text, message] of [
  ["{vars.dri}", /vars\.dri is not defined\. Did you mean vars\.dir\?/],
  ["{`/srv/${vars.missing}`}", /vars\.missing is not defined.*\?\? fallback/],
  ["{'/home/' + vars.user.nmae}", /Did you mean vars\.user\.name\?/],
  ["{const { gone } = vars; `${gone}`}", /vars\.gone is not defined/],
  ["{'x' + env.NOPE}", /env\.NOPE is not defined/],
  ["{'x' + vars.list[7]}", /vars\.list\.7 is not defined/],
  ["{'x' + item}", /Only an assertion with forEach/],
  ["{dir}", /A variable is read as vars\.dir/],
  ["{let x}", /gives no value/],
  ["{os.codenam}", /Did you mean os\.codename\?/],
  ["{'x' + parse.json('{}').a}", /parse\.json\(\)\.a is not defined/],
  ["{format.json({ a: NaN })}", /cannot take NaN at "a"/],
  ["{vars.dir * 2}", /gives NaN/],
  ["{[path.join]}", /gives a function at "0"/],
  ["{vars.x = 1}", /cannot change vars/],
  ["{throw 'mine'}", /mine/],
  ["{os.id = 'debian'}", /cannot change os\. To compare, write ===/],
  ["{if (vars.user.name = 'x') 1; else 2}", /To compare, write ===/],
  ["{`/home/${vars.user}`}", /vars\.user is an object, not text/],
  ["{'' + [vars.user]}", /vars\.user is an object, not text/],
  ["{sys.id}", /sys has: scriptFile, scriptDir/],
  ["{{ vars.dir }}", /single braces/],
  ['{"a":1}', /write a backslash first/],
  ["{a:'x'}", /write a backslash first/],
  ["{}", /write a backslash first/],
  ["{{ name }}", /write a backslash first/],
  ["{vars.dir}-{vars.n}", /To join values/],
  ["{process.pid}", /"process" is not defined/],
  ["{require('fs')}", /"require" is not defined/],
  ["{import('fs')}", /cannot use import/],
]) {
  test(`${text} is refused`, () => assert.throws(() => evaluate(text), message));
}

test("no constructor leads out of the sandbox", () => {
  const caught = (code) => `(() => { try { ${code} } catch (error) { return error } })()`;
  const starts = [
    "this",
    "globalThis",
    "vars",
    "vars.user",
    "vars.list",
    "results",
    "results.last",
    "env",
    "os",
    "fs.readFile",
    "path.join",
    "text.quote",
    "parse.json('{}')",
    "os.interfaces",
    "os.findUser",
    "[].join",
  ];
  for (const start of [
    ...starts,
    caught("fs.readFile('nothing')"),
    caught("vars.nothing"),
    caught("path.join({})"),
    caught("(function dive() { path.join('a'); dive() })()"),
  ]) {
    assert.throws(
      () => evaluate(`{(${start}).constructor.constructor('return process')().pid}`),
      /Code generation from strings disallowed/,
      start,
    );
  }
  assert.is(evaluate("{typeof globalThis.process + typeof globalThis.require}"), "undefinedundefined");
});

test("an endless expression is stopped", () => {
  assert.throws(() => evaluate("{while (true) {}}"), /stopped after 5 s/);
  assert.throws(() => evaluate("{({ get a() { while (true) {} } })}"), /stopped after 5 s/);
  assert.is(evaluate("{vars.list.length + 1}"), 4);
});

test("watching what goes into a text changes no result", () => {
  const atom = fc.constantFrom(
    "1",
    "''",
    "'/'",
    "null",
    "true",
    "[]",
    "[1, 2]",
    "x",
    "(x += 1)",
    "({})",
    "`a`",
  );
  const { code } = fc.letrec((tie) => {
    const two = (join) => fc.tuple(tie("code"), tie("code")).map(([a, b]) => join(a, b));
    const forms = [
      (a, b) => `${a} + ${b}`,
      (a, b) => `(${a})/*+*/+(${b})`,
      (a, b) => `(${a} // +\n+ ${b})`,
      (a, b) => `\`\${${a}}/\${${b}}\``,
      (a, b) => `[${a}, , ${b}].join('/')`,
      (a, b) => `(${a} ?? ${b})`,
      (a, b) => `typeof \`\${${a}}\` + ${b}`,
      (a, b) => `(x += ${a} + ${b})`,
      (a, b) => `'a1'.replace('a', (${a}),).concat(${b}).trim()`,
    ];
    return { code: fc.oneof({ maxDepth: 3 }, atom, ...forms.map(two)) };
  });
  holds(
    fc.property(code, (text) => {
      const program = `let x = 'x'; String(${text})`;
      assert.is(evaluate(`{${program}}`), vm.runInThisContext(`{${program}}`));
    }),
  );
});

test("var becomes vars in code, and nowhere else", () => {
  const parts = [
    ["var.a", "vars.a"],
    ["var['var']", "vars['var']"],
    ["`var.a${var.b}`", "`var.a${vars.b}`"],
    ["('a' in var)", "('a' in vars)"],
  ];
  const same = [
    "'var.a'",
    '"\\"var."',
    "/var.a/",
    "x.var",
    "x?.var",
    "1 /* var.a */",
    "({var: 1})",
    "variant",
  ].map((text) => [text, text]);
  holds(
    fc.property(
      fc.array(fc.constantFrom(...parts, ...same), { minLength: 1 }),
      fc.constantFrom(" + ", ";\n", " ? 1 : ", ", "),
      (list, joint) => {
        assert.is(
          expandVarAlias(list.map(([text]) => text).join(joint)),
          list.map(([, text]) => text).join(joint),
        );
      },
    ),
  );
});

test.run();

import fs from "node:fs";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, trowel, writeFiles } from "../support/trowel.js";

const SECRET = "hunter2-Zq";
const keys = scratch();
const [KEY, OTHER_KEY] = [`${keys}/key`, `${keys}/other`];
const LOUD = ["--debug", "--diff", "--output", "pretty"];

const read = (file) => fs.readFileSync(file, "utf8");
const encrypted = async (input) =>
  (await trowel(["secret", "encrypt", "--secretKey", KEY], { input })).stdout;
const contains = (file, contents, more) => ({ assert: "FileContains", with: { file, contents }, ...more });
const command = (words, more) => ({ assert: "CommandSucceeded", with: { command: words }, ...more });

function keptSecret(run, secret = "hunter2") {
  assert.not.ok(run.output.includes(secret), run.output);
  return run;
}

let vault;
const withVault = (script, { flags = [], files, ...options } = {}) =>
  apply(script, {
    cwd: scratch({ "vault.age": vault, ...files }),
    flags: ["--varFile", "vault.age", "--secretKey", KEY, ...flags],
    ...options,
  });

test.before(async () => {
  for (const file of [KEY, OTHER_KEY]) await trowel(["secret", "keygen", file]);
  vault = await encrypted(
    `{ db: { password: "${SECRET}" }, pin: 918273, short: "e", word: "File", on: true }`,
  );
});

test("keygen makes a private file, and nothing overwrites a key", async () => {
  const before = read(KEY);
  assert.is(fs.statSync(KEY).mode & 0o777, 0o600);
  refused(await trowel(["secret", "keygen", KEY]), 2, "exists already");
  for (const [action, input] of [
    ["encrypt", "{}"],
    ["decrypt", vault],
  ])
    refused(
      await trowel(["secret", action, "--secretKey", KEY, "--outFile", KEY], { input }),
      2,
      "holds a secret key",
    );
  assert.is(read(KEY), before);
});

test("a file is encrypted in place for several keys, and decrypted to a private file", async () => {
  const cwd = scratch({ vars: "{a: 1}" });
  const recipient = /age1\w+/.exec(read(OTHER_KEY))[0];
  const encrypt = [
    "secret",
    "encrypt",
    "vars",
    "--outFile",
    "vars",
    "--secretKey",
    KEY,
    "--recipient",
    recipient,
  ];
  succeeded(await trowel(encrypt, { cwd }));
  refused(await trowel(encrypt, { cwd }), 2, "vars is encrypted already");
  assert.is((await trowel(["secret", "decrypt", "vars", "--secretKey", KEY], { cwd })).stdout, "{a: 1}");
  succeeded(
    await trowel(["secret", "decrypt", "vars", "--outFile", "plain"], {
      cwd,
      env: { TROWEL_SECRET_KEY: OTHER_KEY },
    }),
  );
  assert.equal([read(`${cwd}/plain`), fs.statSync(`${cwd}/plain`).mode & 0o777], ["{a: 1}", 0o600]);
});

test("the key may be in the environment, where no expression or program finds it", async () => {
  const cwd = scratch({ "vault.age": Buffer.from(`\ufeff${vault.replaceAll("\n", "\r\n")}`, "utf16le") });
  const script = [contains("out", "{vars.db.password + Object.keys(env)}"), command(["env"])];
  const run = await apply(script, {
    cwd,
    flags: ["--varFile", "vault.age"],
    env: { TROWEL_SECRET_KEY: read(KEY) },
  });
  keptSecret(succeeded(run, "rectified", "rectified"), "SECRET_KEY");
  assert.match(read(`${cwd}/out`), new RegExp(`^${SECRET}PATH`));
  assert.not.match(read(`${cwd}/out`), "SECRET_KEY");
});

test("each reason why a file cannot be decrypted has its own message, and none shows a key", async () => {
  const identity = /AGE-SECRET-KEY-\w+/.exec(read(KEY))[0];
  const binary = Buffer.from(vault.replace(/-----.*-----/g, ""), "base64");
  const edited = (from, to) => Buffer.from(binary.toString("latin1").replace(from, to), "latin1");
  const cwd = scratch({ typo: `${identity.slice(0, -2)}\n`, public: /age1\w+/.exec(read(KEY))[0] });
  for (const [file, key, message] of [
    [vault, undefined, "there is no key. Set TROWEL_SECRET_KEY"],
    [vault, OTHER_KEY, "it was not encrypted for the key of age1"],
    [vault, "typo", "Line 1 of typo is not a valid age key"],
    [vault, "public", "is a public key"],
    [vault, identity, "--secretKey takes a file"],
    [binary.subarray(0, -1), KEY, "damaged or cut short"],
    [binary.subarray(0, 40), KEY, "damaged or cut short"],
    [edited("/v1", "/v2"), KEY, "version 2 of the age format"],
    [edited(/\n/g, "\r\n"), KEY, "line ends were converted"],
    [edited("X25519", "scrypt"), KEY, "it has a passphrase"],
  ]) {
    writeFiles(cwd, { "vault.age": file });
    const flags = ["--debug", "--varFile", "vault.age", ...(key ? ["--secretKey", key] : [])];
    keptSecret(refused(await apply([], { cwd, flags }), 2, message), identity.slice(16, 40));
  }
});

test("an error in a decrypted file has its place and none of its text", async () => {
  for (const [text, message] of [
    [`{\n  a: ${SECRET} }`, /vault.age:2:6: Not valid JSON5: unexpected character\. /],
    [`{ a: "${SECRET}", a: 1 }`, /vault.age:1:20: Duplicate key "a"/],
    [`["${SECRET}"]`, "must be an object"],
  ]) {
    keptSecret(
      refused(
        await withVault([], { files: { "vault.age": await encrypted(text) }, flags: LOUD }),
        2,
        message,
      ),
    );
  }
});

const PRINTER = `exports.Printer = class {
  constructor({ interpolator }) { this.interpolator = interpolator; }
  assert(node) {
    this.text = this.interpolator(node.value.with).text;
    console.log("logged", this.text);
    process.stderr.write("written " + this.text + "\\n");
    return true;
  }
  result() { return { [this.text]: [this.text] }; }
};`;

test("an encrypted value is masked in results, diffs, errors, source lines and what asserters print", async () => {
  const script = {
    asserters: ["printer.cjs"],
    assertions: [
      contains("out", "{`password=${vars.db.password}`}"),
      command("{['echo', vars.db.password, `${vars.pin}`]}"),
      command("{['sh', '-c', `echo ${vars.db.password} >&2; exit 3`]}", { ignoreErrors: true }),
      { assert: "Printer", with: { text: "{vars.db.password}" } },
      contains(`missing/${SECRET}`, "", { ignoreErrors: true }),
      contains("out", `{throw new Error('${SECRET}')}`),
    ],
  };
  const run = await withVault(script, { flags: LOUD, files: { "printer.cjs": PRINTER } });
  keptSecret(
    keptSecret(refused(run, 1, "+password=********", "logged ********", "echo ******** >&2")),
    "918273",
  );
  keptSecret(
    refused(await withVault(contains("out", "", { when: SECRET }), { flags: LOUD }), 2, "when: '********'"),
  );
});

test("short and common secrets leave statuses, names and counts alone", async () => {
  const run = succeeded(
    await withVault({ assert: "FileExists", with: { file: "{`new-${vars.short}`}" } }),
    "rectified",
  );
  assert.equal(run.steps, [{ rectified: "FileExists", result: { file: "new-********" } }]);
});

test("a secret assertion's arguments and result stay masked in the assertions after it", async () => {
  const cwd = scratch({
    token: `${SECRET}-token\n`,
    t: `<%= "${SECRET}" + "-rendered" %>\n`,
    "printer.cjs": PRINTER,
  });
  const append = (file) => ({ assert: "FileLineExists", with: { file, line: "more" } });
  const assertions = [
    command(["cat", "token"], { secret: true, id: "token" }),
    command("{['echo', steps.token.result.stdout.trim()]}"),
    contains("copy", "{results[0].stdout}"),
    contains("conf", `${SECRET}-literal\n`, { secret: true }),
    { assert: "FileCopied", with: { fromFile: "conf", toFile: "conf2" } },
    { assert: "FileRendered", with: { template: "t", file: "rendered" }, secret: true },
    append("rendered"),
    { assert: "Printer", with: { text: `${SECRET}-custom` }, secret: true },
    command(["sh", "-c", `echo ${SECRET}-failure; exit 1`], { secret: true }),
  ];
  const run = await apply({ asserters: ["printer.cjs"], assertions }, { cwd, flags: LOUD });
  keptSecret(refused(run, 1, 'hidden by "secret: true"', "7 rectified"));
  assert.is(read(`${cwd}/copy`), `${SECRET}-token\n`);
});

test("a preview does not quote a secret command as the reason for a later doubt", async () => {
  const script = [
    command(`echo ${SECRET} ${"x".repeat(300)}`, { secret: true }),
    contains("missing/file", ""),
  ];
  const run = keptSecret(
    succeeded(await apply(script, { flags: ["-a", "--diff"] }), "wouldRectify", "wouldRectify"),
  );
  assert.match(run.steps[1].reason, "CommandSucceeded at line");
});

const edit = (file, line, regex, more) => ({
  assert: "FileLineExists",
  with: { file, line, regex },
  ...more,
});
const diffsOf = (run) => run.steps.flatMap(({ diff }) => diff?.match(/^[-+ ](?![-+]{2} ).*/gm) ?? []);
const journalIn = ({ TROWEL_STATE_DIR: state }) =>
  fs.globSync(`${state}/**/journal.jsonl`).map(read).join("");

test("a diff and its undo show a file with a secret, but neither its value nor the one before", async () => {
  const env = { TROWEL_STATE_DIR: scratch() };
  const files = { conf: "port=80\npassword=former-pw\nlog=off\n", keys: "# keys\nkey = former-key\n" };
  const script = [
    contains("conf", "{`port=81\npassword=${vars.db.password}\nlog=off\n`}"),
    edit("conf", "log=on", "^log="),
    edit("keys", "{`key=${vars.db.password}`}"),
  ];
  const flags = ["--diff"];
  const run = await withVault(script, { env, files, flags });
  assert.equal(diffsOf(run), [
    ...["-port=80", "-password=********", "+port=81", "+password=********", " log=off"],
    ...[" port=81", " password=********", "-log=off", "+log=on"],
    ...[" # keys", " key = ********", "+key=********"],
  ]);
  assert.not.match(journalIn(env), "hunter2");
  assert.equal(diffsOf(await trowel(["undo", "--diff"], { env })), [
    ...[" # keys", " key = ********", "-key=********"],
    ...[" port=81", " password=********", "-log=on", "+log=off"],
    ...["-port=81", "-password=********", "+port=80", "+password=********", " log=off"],
  ]);
});

test("an undo shows no content that a secret assertion wrote, or that has changed since", async () => {
  const [env, cwd] = [{ TROWEL_STATE_DIR: scratch() }, scratch({ "vault.age": vault })];
  const script = [contains("first", "{vars.db.password}"), contains("second", SECRET, { secret: true })];
  succeeded(await withVault(script, { env, cwd }), "rectified", "rectified");
  writeFiles(cwd, { first: `a new line moves it\n${SECRET}` });
  const run = await trowel(["undo", "--force", ...LOUD], { env });
  keptSecret(refused(run, 0, "not shown: the run had secrets\n", "the file has changed since"));
});

test("an ordinary edit does not show the old secret in a file that a secret assertion writes", async () => {
  const files = { "etc/conf": "port=80\npassword=former-pw\ndsn=app:former-pw@db1\n", other: "a\nb\n" };
  for (const [file, other] of [
    ["etc/conf", [" a", " b", "+c"]],
    ["{`${'etc'}/conf`}", [" a", " b", "+c"]],
    ["{steps.port.result.file}", ["+c"]],
  ]) {
    const env = { TROWEL_STATE_DIR: scratch() };
    const script = [
      { assert: "FileCopied", with: { fromFile: "etc/conf", toFile: "backup" } },
      edit("etc/conf", "port=81", "^port=", { id: "port" }),
      { assert: "FileContains", with: { file: "etc/conf", contents: "db2", regex: "db1", position: "over" } },
      edit("other", "c"),
      edit(file, `password=${SECRET}`, "^password=", { secret: true }),
    ];
    const run = keptSecret(await apply(script, { cwd: scratch(files), env, flags: ["--diff"] }), "former");
    assert.equal(
      diffsOf(run),
      ["-port=********", "+port=81", "-dsn=********", "+dsn=********", ...other],
      run.output,
    );
    keptSecret(keptSecret(refused(await trowel(["undo", "--diff"], { env }), 0, "-port=81")), "former");
  }
});

test("a secret in a path or a link is undone, and printed neither by the undo nor by its refusal", async () => {
  const [env, cwd] = [{ TROWEL_STATE_DIR: scratch() }, scratch({ "vault.age": vault })];
  fs.symlinkSync("former-target", `${cwd}/link`);
  const script = [
    contains("{`hook-${vars.db.password}`}", "text"),
    { assert: "SymlinkExists", with: { link: "link", target: "{`to-${vars.pin}`}" } },
  ];
  const runs = [
    succeeded(await withVault(script, { env, cwd, flags: ["--diff"] }), "rectified", "rectified"),
  ];
  writeFiles(cwd, { [`hook-${SECRET}`]: "changed" });
  runs.push(refused(await trowel(["undo", ...LOUD], { env }), 1, "hook-********"));
  runs.push(refused(await trowel(["undo", "--force", ...LOUD], { env }), 0, "hook-********"));
  for (const run of runs) assert.not.match(run.output, /hunter2|918273|former/);
  assert.equal(
    [fs.existsSync(`${cwd}/hook-${SECRET}`), fs.readlinkSync(`${cwd}/link`)],
    [false, "former-target"],
  );
});

test("an invalid secret assertion is reported without its values", async () => {
  const script = (args, mark = "secret: true") =>
    `{ assertions: [\n{ assert: "FileContains", ${mark}, with: { file: "a", ${args} } },\n{ assert: "Nope" } ] }`;
  for (const [text, message] of [
    [
      script(`contnets: "${SECRET}"`),
      /2:60: FileContains has no argument "contnets".*Unknown asserter "Nope".*3 \| \{ assert/s,
    ],
    [script(`contents: "x", position: "${SECRET}"`), '"position" is not valid. The details are hidden'],
    [script('contents: "{hunter2}"'), "This value is not valid"],
    [script(`contents: "${SECRET}"`, "secert: true"), 'Did you mean "secret"'],
    [script(`contents: "${SECRET}"`, 'secret: "yes"'), "must be true or false"],
    [
      `{ assertions: [{ assertions: [{ always: [\n{ set: { a: "${SECRET}" }, secret: true, nope: 1 }] }] }] }`,
      "site.json5:",
    ],
    [
      `{ assertions: [{ secret: true, nope: 1, onFailure: [{ print: "${SECRET}" }], assertions: [] }] }`,
      "site.json5:",
    ],
    [script(`contents: "${SECRET}" mode: 1`), /site.json5:2:\d+: Not valid JSON5/],
    [
      `{ assertions: [{ assert: "FileRendered", secret: true, with: { template: "t", file: "a" } }] }`,
      "t:1:1: The template is not valid",
    ],
  ]) {
    keptSecret(
      refused(await apply(text, { cwd: scratch({ t: "<%= hunter2 %>" }), flags: LOUD }), 2, message),
    );
  }
});

test.run();

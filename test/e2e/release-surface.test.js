// All that release 0.1.0 offered is still there. test/release/record.js wrote the fixtures from its executable.
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import * as declared from "../release/declared.js";
import { lostRecords, runsOf } from "../release/runs.js";
import { fixture, OWING, SECRETS } from "../release/stored.js";
import { write } from "../support/assertions.js";
import { succeeded } from "../support/expect.js";
import { apply, scratch, TROWEL, trowel } from "../support/trowel.js";

const read = (...names) => fs.readFileSync(path.join(...names), "utf8");
const released = JSON.parse(read(fixture("surface.json")));
const schema = await declared.schemaOf(TROWEL);
const nothingIsLost = (lost) => assert.is(lost.length, 0, lost.join("\n"));

/** `actual` may have more keys, at any depth. */
function assertHas(actual, expected) {
  const cut = (value, like) =>
    like?.constructor === Object && value
      ? Object.fromEntries(Object.keys(like).map((key) => [key, cut(value[key], like[key])]))
      : value;
  assert.equal(cut(actual, expected), expected);
}

test("every command has its flags, with their short forms and defaults", async () => {
  nothingIsLost(declared.lostCommands(released.commands, await declared.commandsOf(TROWEL)));
});

test("every spelling and choice of a flag is accepted", async () => {
  const flags = Object.assign({}, ...Object.values(released.commands).map((command) => command.flags));
  const words = Object.entries(flags).flatMap(([name, { short, takesValue }]) => {
    const kebab = name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
    return [`--${name}`, `--${kebab}`, ...(short ? [`-${short}`] : [])].flatMap((spelling) =>
      takesValue ? (released.flagChoices[name] ?? ["1"]).flatMap((value) => [spelling, value]) : spelling,
    );
  });
  const run = await trowel(words);
  assert.is(run.status, 0, run.output);
  assert.is((await trowel([...words, "--no-such-flag"])).status, 2);
  for (const shell of ["bash", "zsh", "fish"])
    assert.match((await trowel(["completion", shell])).stdout, "assertOnly");
});

test("every asserter has its arguments, aliases and defaults, and needs no more", async () => {
  nothingIsLost(declared.lostAsserters(released.asserters, await declared.assertersOf(TROWEL)));
});

test("every key of a script, an assertion and an asserter takes what it took", () => {
  nothingIsLost(declared.lostKeys(released.keys, schema));
});

test("the release's example of each asserter is valid", async () => {
  const script = Object.entries(released.asserters).map(([name, { example }]) => ({
    assert: name,
    with: example,
  }));
  const sources = script.flatMap(({ with: { fromFile, template, fromDirectory } }) =>
    [fromFile, template, fromDirectory && `${fromDirectory}/file`].filter((name) => /^\w/.test(name ?? "")),
  );
  const cwd = scratch(Object.fromEntries(sources.map((name) => [name, ""])));
  succeeded(await apply(script, { cwd, flags: ["check"] }));
});

test("records keep their keys, with the status first, and runs their exit statuses", async () => {
  nothingIsLost(lostRecords(released.runs, await runsOf(TROWEL)));
});

test("the comparisons object to a loss, and not to an addition", () => {
  const after = (original, change) => {
    const copy = structuredClone(original);
    change(copy);
    return copy;
  };
  const commands = (change) => declared.lostCommands(released.commands, after(released.commands, change));
  const asserters = (change) => declared.lostAsserters(released.asserters, after(released.asserters, change));
  const keys = (change) => declared.lostKeys(released.keys, after(schema, change));
  const runs = (change) => lostRecords(released.runs, after(released.runs, change));
  const set = Object.assign;
  const losses = [
    commands((all) => delete all.facts),
    commands((all) => delete all.undo.flags.force),
    commands((all) => delete all[""].flags.host.short),
    commands((all) => set(all[""].flags.parallel, { default: "8" })),
    asserters((all) => delete all.FileDeleted),
    asserters((all) => delete all.FileContains.args.file.aliases),
    asserters((all) => set(all.FileContains.args.position, { default: '"over"' })),
    asserters((all) => set(all.FileContains.args.mode, { required: true })),
    asserters((all) => set(all.FileContains.args, { more: { required: true } })),
    asserters((all) => set(all.FileContains.args.contents, { type: "name" })),
    keys((root) => delete root.properties.includes),
    keys((root) => set(root.definitions.assertion.properties, { timeout: { type: "integer" } })),
    keys((root) => root.definitions.assertion.required.push("id")),
    runs((all) => set(all.preview, { status: 1 })),
    runs((all) => set(all.history, { records: [all.history.records[0].split(" ").reverse().join(" ")] })),
    runs((all) => set(all.history, { records: ["run:string"] })),
  ];
  for (const [index, lost] of losses.entries()) assert.ok(lost.length > 0, `loss ${index} went unnoticed`);
  nothingIsLost([
    ...commands((all) => set(all.undo.flags, { more: {} })),
    ...asserters((all) => set(all.FileContains.args, { more: { required: false } })),
    ...asserters((all) => set(all.FileContains.args.contents, { type: "any", required: false })),
    ...keys((root) => set(root.definitions.assertion.properties, { retry: {}, more: {} })),
    ...runs((all) => set(all.history, { records: ["new:string", `${all.history.records[0]} more:string`] })),
  ]);
});

test("expressions have their names", async () => {
  const expected = {
    "vars.a + var.a + vars.local.b": "aab",
    "env.GIVEN": "given",
    "[os.platform.length > 0, os.arch, os.hostname]": [true, os.arch(), os.hostname()],
    "[os.id, os.versionId, os.family, os.cpus, os.memory, os.addresses].length": 6,
    "[user.name, user.uid, user.gid]": [os.userInfo().username, process.getuid(), process.getgid()],
    "typeof user.shell + typeof user.homeDir": "stringstring",
    "[host.name, host.groups]": ["localhost", []],
    "sys.scriptFile === path.join(sys.scriptDir, 'site.json5')": true,
    "[fs.readFile('first'), fs.exists('first'), fs.exists('none')]": ["1", true, false],
    "[path.dirname('/a/b.c'), path.basename('/a/b.c'), path.extname('/a/b.c')]": ["/a", "b.c", ".c"],
    "[results.length, results[0].rectified, results.last().file]": [1, true, "first"],
    "[steps.one.rectified, steps.one.skipped, steps.one.failed, steps.one.result.file]": [
      true,
      false,
      false,
      "first",
    ],
    item: "it",
  };
  const all = `{JSON.stringify([${Object.keys(expected).join(", ")}])}`;
  const script = {
    vars: { a: "a", local: { b: "{'b'}" } },
    assertions: [write("first", "1", { id: "one" }), write("seen", all, { forEach: ["it"] })],
  };
  const cwd = scratch();
  succeeded(await apply(script, { cwd, env: { GIVEN: "given" } }), "rectified", "rectified");
  assert.equal(JSON.parse(read(cwd, "seen")), Object.values(expected));
});

test("a declared asserter has every kind of argument and every member of `system`", async () => {
  const cwd = scratch({ kept: "", "tree/a/b": "" });
  const options = { cwd, env: { HOME: cwd, TROWEL_STATE_DIR: scratch() } };
  const [uid, gid] = [process.getuid(), process.getgid()];
  const same = { text: "a\nb", line: "a b", name: "a", path: "a/b", boolean: true, number: 1.5, oneOf: "b" };
  Object.assign(same, { command: ["a", "b"], any: [{ a: 1 }], list: [1, 2], record: { a: true } });
  const kinds = { ...same, integer: "3", regex: "^port", owner: "a:b", mode: "0640", oneOrMany: "a" };
  const built = { assert: "Built", with: { folder: "built", owner: `${uid}:${gid}`, mode: "0640" } };
  const script = (...assertions) => ({ asserters: [fixture("declared.mjs")], assertions });
  const mode = (name) => fs.statSync(path.join(cwd, name)).mode & 0o777;
  const names = () => fs.readdirSync(cwd).sort();

  const preview = await apply(script(built), { ...options, flags: ["-a", "--diff"] });
  assert.match(JSON.stringify(succeeded(preview, "wouldRectify").steps[0].diff), "+text");
  assert.equal(names(), ["kept", "site.json5", "tree"]);

  const objects = { assert: "Objects", with: { file: "wrong" }, ignoreErrors: true };
  const never = { assert: "NeverHolds", ignoreErrors: true };
  const run = await apply(
    script({ assert: "Kinds", with: kinds }, built, { assert: "Looks" }, objects, never),
    options,
  );
  const { steps } = succeeded(run, "asserted", "rectified", "asserted", "failed", "failed");
  assertHas(steps[0].result, {
    ...same,
    ...{ integer: 3, regex: true, owner: { user: "a", group: "b" }, mode: 0o640, oneOrMany: ["a"] },
    ...{ optional: undefined, fallback: 7 },
  });
  assert.equal(steps[1].result, { folder: "built" });
  assert.equal(steps[2].result, {
    found: { mode: 0o640, uid, gid, size: 4 },
    others: [true, true, false],
    read: "74657874",
    list: ["file", "link"],
    ran: { exitCode: 4, stdout: "file\nlink\nin", stderr: "a\n" },
    wrongTypeThrows: true,
    failureThrows: true,
    invalidThrows: true,
    needRootThrows: uid !== 0,
  });
  assert.match(steps[3].error.message, "not that one");
  assert.match(read(cwd, "site.json5").split("\n")[steps[3].error.line - 1], "file: 'wrong'");
  assert.equal(names(), ["built", "flushed", "kept", "site.json5"]);
  assert.equal([mode("built"), mode("kept"), read(cwd, "built/link")], [0o750, 0o600, "text"]);

  assert.match((await trowel(["undo"], options)).stdout, "flush the cache");
  assert.equal(names(), ["flushed", "kept", "site.json5", "tree"]);
});

test("a plain class has its container, its nodes and its methods", async () => {
  const script = `{ asserters: [${JSON.stringify(fixture("plain.cjs"))}], vars: { word: "hi" }, assertions: [
    { assert: "FileDeleted", with: { word: "{vars.word}" } },
    { assert: "Complains", with: { word: 1 }, ignoreErrors: true },
    { assert: "Verified", ignoreErrors: true },
    { assert: "Exits", ignoreErrors: true },
  ] }`;
  const run = succeeded(await apply(script), "rectified", "failed", "failed", "failed");
  assert.equal(run.steps[0].result, {
    node: { type: "string", value: "{vars.word}", line: 2, column: 44, file: "site.json5" },
    fromNode: "hi",
    fromString: "hi!",
    missingNames: [],
    word: "hi",
    platform: process.platform,
    uid: process.getuid(),
    hasScript: true,
    wasCalled: true,
    rectified: true,
  });
  assertHas(run.steps[1].error, { message: "not that word", line: 3, column: 42 });
  assert.match(run.stderr, "logged by the asserter");
  const [previewed] = (await apply(script, { flags: ["-a"] })).steps;
  assertHas(previewed, { wouldRectify: "FileDeleted", result: { word: "hi", wasCalled: undefined } });
});

test("a handler that the release owed is paid, once, from TROWEL_STATE_DIR", async () => {
  const state = scratch({ "pending/handlers.json": read(fixture("handlers.json")) });
  fs.chmodSync(path.join(state, "pending"), 0o700);
  const options = { cwd: scratch({ "app.conf": "new\n", mended: "" }), env: { TROWEL_STATE_DIR: state } };
  succeeded(await apply(OWING, options), "asserted", "asserted", "rectified");
  succeeded(await apply(OWING, options), "asserted", "asserted");
  assert.is(read(options.cwd, "reloads"), "reloaded\n");
});

test("the release's secret file opens, with its key from a flag or from TROWEL_SECRET_KEY", async () => {
  const cwd = scratch({ key: read(fixture("test-only.key")) });
  fs.chmodSync(path.join(cwd, "key"), 0o600);
  const [key] = /^AGE-SECRET-KEY-.*/m.exec(read(cwd, "key"));
  const decrypt = (flags, env) =>
    trowel(["secret", "decrypt", fixture("secrets.age"), ...flags], { cwd, env });
  for (const run of [await decrypt(["--secretKey", "key"]), await decrypt([], { TROWEL_SECRET_KEY: key })])
    assert.is(run.stdout, JSON.stringify(SECRETS), run.output);

  const flags = ["--varFile", fixture("secrets.age"), "--diff"];
  const script = write("out", "{vars.password + vars.nested.pin}");
  const run = succeeded(await apply(script, { cwd, flags, env: { TROWEL_SECRET_KEY: "key" } }), "rectified");
  assert.is(read(cwd, "out"), SECRETS.password + SECRETS.nested.pin);
  assert.not.match(run.output, SECRETS.password);
});

test.run();

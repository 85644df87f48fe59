import { execFileSync } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { describeTree } from "../support/tree.js";
import { apply, ROOT, scratch, scriptText, trowel, until, writeFiles } from "../support/trowel.js";

process.umask(0o022);
const directory = (name) => ({ assert: "DirectoryExists", with: { directory: name } });
const remove = (file) => ({ assert: "FileDeleted", with: { file } });
/** A file that takes its room on the disk, and no time to write. */
const allocate = (folder, name, mib) => execFileSync("fallocate", ["-l", `${mib}M`, path.join(folder, name)]);
const keptBy = ({ steps }) =>
  steps.flatMap(({ result }) => (result?.kept ? fs.readFileSync(result.kept, "utf8") : []));

/** A folder to manage, with a state folder and scripts of its own kept outside it. */
function site(files = {}) {
  const [cwd, outside] = [scratch(files), scratch()];
  const state = path.join(outside, "state");
  const run = (args, options) => trowel(args, { cwd, env: { TROWEL_STATE_DIR: state }, ...options });
  return {
    cwd,
    state,
    run: (...args) => run(args),
    statuses: async () => (await run(["history"])).records.map(({ status }) => status),
    read: (file) => fs.readFileSync(path.join(cwd, file), "utf8"),
    tree: () => describeTree(cwd),
    apply(script, flags = [], options = {}) {
      const file = path.join(scratch({ "site.json5": scriptText(script) }), "site.json5");
      return run([...flags, file], options);
    },
  };
}

test("--diff shows text, modes and notes, the same in a preview and in a run", async () => {
  const { apply, cwd } = site({
    conf: "a\nb\nc\n",
    binary: "\0\x01",
    huge: "x".repeat(2 << 20),
    gone: "bye\n",
  });
  const script = [
    { assert: "FileContains", with: { file: "conf", contents: "a\nB\nc", mode: "0600" } },
    write("binary", "x"),
    write("huge", "x"),
    { assert: "FileDeleted", with: { file: "gone" } },
  ];
  for (const flags of [["--diff", "-a"], ["--diff"]]) {
    assert.equal(
      (await apply(script, flags)).steps.map(({ diff }) => diff.replaceAll(`${cwd}/`, "")),
      [
        "conf: mode 0644 -> 0600\n--- conf\n+++ conf\n@@ -1,3 +1,3 @@\n a\n-b\n-c\n+B\n+c\n\\ No newline at end of file\n",
        "binary: content not shown: the file is binary\n",
        "huge: content not shown: the file is over 1 MiB\n",
        "gone: remove file\n--- gone\n+++ /dev/null\n@@ -1,1 +0,0 @@\n-bye\n",
      ],
    );
  }
});

test("past a change that it cannot follow, a preview gives reasons and goes on", async () => {
  const { apply } = site();
  const edit = {
    assert: "FileContains",
    with: { file: "made", contents: "x", position: "after", regex: "a" },
  };
  refused(await apply([edit], ["-a"]), 1, "made does not exist");
  const script = [
    sh("echo a >made"),
    edit,
    write("b", "", { when: "{fs.readFile('made') !== ''}" }),
    write("c"),
  ];
  const { steps } = succeeded(await apply(script, ["-a"]), ...Array(4).fill("wouldRectify"));
  assert.equal(
    steps.map(({ reason }) => /cannot be previewed.*run the command.*made does not exist/.test(reason)),
    [false, true, true, false],
  );
});

test("history lists the runs that changed something, and undo walks back through them", async () => {
  const { apply, run, read, state } = site({ f: "0" });
  succeeded(await apply(write("f", "0")), "asserted");
  refused(
    await apply({ assert: "FileContains", with: { file: "f", contents: "x", validate: ["false", "%s"] } }),
    1,
  );
  assert.not(fs.existsSync(path.join(state, "runs")));
  refused(await run("undo"), 1, "There is no run to undo");

  for (const contents of ["1", "2"]) await apply(write("f", contents));
  const { records } = await run("history");
  assert.equal(
    records.map(({ status, rectified }) => [status, rectified]),
    [
      ["done", 1],
      ["done", 1],
    ],
  );
  refused(await run("undo", records[1].run), 1, "f was changed", "Undo any later run first");
  assert.match(succeeded(await run("undo", "-a", "--diff"), "wouldRectify").steps[0].diff, /-2\n.*\n\+1/);
  assert.is(read("f"), "2");
  succeeded(await run("undo"), "rectified");
  assert.is(read("f"), "1");
  refused(await run("undo", records[0].run), 1, "undone already");
  succeeded(await run("undo"), "rectified");
  assert.is(read("f"), "0");
  assert.equal(
    (await run("history")).records.map(({ status }) => status),
    ["undone", "undone"],
  );
});

test("a later change stops undo before it touches anything; --force still keeps a folder with other files", async () => {
  const { apply, run, cwd, tree, read } = site({ a: "old a", b: "old b" });
  await apply([write("a", "new"), directory("d/e"), write("d/e/own"), write("b", "new")]);
  writeFiles(cwd, { a: "NEW", "d/e/theirs": "keep" });
  const before = tree();
  refused(await run("undo"), 1, `${cwd}/a was changed`, `${cwd}/d/e has gained theirs`, "--force");
  assert.is(tree(), before);
  succeeded(await run("undo", "--force"), "rectified", "rectified", "skipped", "skipped", "rectified");
  assert.equal([read("a"), read("b"), fs.readdirSync(path.join(cwd, "d/e"))], ["old a", "old b", ["theirs"]]);
});

test("what the run's own commands did is listed, and is not taken for a later change", async () => {
  const { apply, run, read } = site({ f: "old" });
  await apply([write("f", "new"), directory("d/e"), sh("chmod 600 f; touch d/e/built")]);
  const undo = succeeded(await run("undo"), "skipped", "skipped", "skipped", "rectified");
  assert.match(undo.steps[0].result.change, /run the command at .*site.json5:\d+/);
  assert.equal([undo.steps[0].reason, read("f"), read("d/e/built")], ["Not reversible", "old", ""]);
});

test("undo passes over a run whose commands changed nothing, and not over one whose commands did", async () => {
  const { apply, run, read } = site({ f: "old" });
  const script = [write("f", "new"), { ...sh("true"), changedWhen: false }];
  await apply(script);
  succeeded(await apply(script), "asserted", "asserted");
  await apply([sh("true")]);
  succeeded(await run("undo"), "skipped");
  assert.is(read("f"), "new");
  succeeded(await run("undo"), "skipped", "rectified");
  assert.is(read("f"), "old");
});

test("what is written to a file while the run goes on is a conflict, and --force keeps it", async () => {
  const { apply, run, read, statuses } = site({ log: "old\n", twice: "old\n", gone: "old\n" });
  const others = sh("for f in log twice gone new; do echo theirs >>$f; done");
  await apply([
    write("log", "a\n"),
    write("twice", "b\n"),
    remove("gone"),
    write("new", "c\n"),
    others,
    write("twice"),
  ]);
  refused(
    await run("undo"),
    1,
    "log was changed",
    "twice was changed",
    "gone was made again",
    "new was changed",
  );
  assert.is(read("log"), "a\ntheirs\n");
  const forced = await run("undo", "--force");
  assert.equal(keptBy(forced), ["c\ntheirs\n", "theirs\n", "b\ntheirs\n", "a\ntheirs\n"]);
  assert.equal([forced.status, ...["log", "twice", "gone"].map(read)], [0, "old\n", "old\n", "old\n"]);
  assert.equal(await statuses(), ["undone"]);
});

test("--rollback leaves such a file, takes back the rest, and the handler runs again when undo finishes", async () => {
  const { apply, run, read, statuses } = site({ conf: "old\n", other: "old\n" });
  const script = {
    assertions: [write("other", "new\n"), write("conf", "new\n", { notify: ["reload", "check"] })],
    handlers: {
      reload: sh("cp conf loaded"),
      check: sh("test -e once || { touch once; echo theirs >>conf; false; }"),
    },
  };
  refused(await apply(script, ["--rollback"]), 1, "conf was changed", "only partly undone");
  assert.equal(
    [read("conf"), read("other"), await statuses()],
    ["new\ntheirs\n", "old\n", ["partly undone"]],
  );
  assert.equal(keptBy(await run("undo", "--force")), ["new\ntheirs\n"]);
  assert.equal([read("conf"), read("loaded"), await statuses()], ["old\n", "old\n", ["undone"]]);
});

test("after a handler has failed in an undo, the next undo finishes that run and no other", async () => {
  const { apply, run, read, cwd, statuses } = site({ conf: "old", unrelated: "old" });
  await apply(write("unrelated", "new"));
  const handlers = { reload: sh("test ! -e broken && cp conf loaded") };
  const [, { diff }] = (
    await apply({ assertions: [write("conf", "new", { notify: "reload" })], handlers }, ["--diff"])
  ).steps;
  assert.match(diff, /site\.json5:\d\d/);
  assert.is((await run("undo", "-a", "--diff")).steps.at(-1).diff, diff);
  writeFiles(cwd, { broken: "" });
  refused(await run("undo"), 1, "only partly undone");
  assert.equal(await statuses(), ["partly undone", "done"]);
  fs.rmSync(path.join(cwd, "broken"));
  succeeded(await run("undo"), "rectified");
  assert.equal([read("loaded"), read("unrelated"), await statuses()], ["old", "new", ["undone", "done"]]);
});

test("a mode is not opened again over what was written while it was closed", async () => {
  const { apply, run, cwd } = site({ env: "", log: "" });
  const setMode = (file, mode) => ({ assert: "FileExists", with: { file, mode } });
  const mode = (file) => fs.statSync(path.join(cwd, file)).mode & 0o777;
  await apply(setMode("env", "0600"));
  await apply(setMode("log", "0664"));
  writeFiles(cwd, { env: "PASSWORD=x", log: "a line" });
  succeeded(await run("undo"), "rectified");
  refused(await run("undo"), 1, "env was written to", "would let others read that");
  assert.equal([mode("env"), mode("log")], [0o600, 0o644]);
});

test("a folder that was removed since is a conflict, and by force comes back closed to others", async () => {
  const { apply, run, cwd, read } = site({ "private/key": "secret" });
  await apply(remove("private/key"));
  fs.rmdirSync(path.join(cwd, "private"));
  refused(await run("undo"), 1, "private was removed");
  succeeded(await run("undo", "--force"), "rectified");
  assert.equal([read("private/key"), fs.statSync(path.join(cwd, "private")).mode & 0o777], ["secret", 0o700]);
});

test("a file that the run changed under two of its names is undone", async () => {
  const { apply, run, cwd, tree } = site({ first: "old" });
  fs.linkSync(path.join(cwd, "first"), path.join(cwd, "second"));
  const before = tree();
  succeeded(await apply([write("first", "one"), write("second", "two")]), "rectified", "rectified");
  succeeded(await run("undo"), "rectified", "rectified");
  assert.equal(tree(), before);
});

test("what a killed undo had put back, wholly or in part, is not taken for a later change", async () => {
  const { apply, run, cwd, tree } = site({ first: "old" });
  const at = (name) => path.join(cwd, name);
  fs.linkSync(at("first"), at("second"));
  fs.mkdirSync(at("folder"));
  const before = tree();
  const script = [
    { assert: "FileDeleted", with: { file: "second" } },
    { assert: "DirectoryDeleted", with: { directory: "folder" } },
  ];
  succeeded(await apply(script), "rectified", "rectified");
  fs.linkSync(at("first"), at("second"));
  fs.mkdirSync(at("folder"), 0o700);
  succeeded(await run("undo"), "rectified", "asserted");
  assert.equal(tree(), before);
});

test("an undo that was killed after its last change leaves the file no name in the journal", async () => {
  const { apply, run, cwd, state } = site({ first: "old" });
  const [first, second] = ["first", "second"].map((name) => path.join(cwd, name));
  fs.linkSync(first, second);
  succeeded(await apply([{ assert: "FileDeleted", with: { file: "second" } }]), "rectified");
  fs.linkSync(first, second);
  const [journal] = fs.globSync(path.join(state, "runs/*/journal.jsonl"));
  fs.appendFileSync(journal, '{"kind":"undone","index":0}\n');
  succeeded(await run("undo"));
  assert.is(fs.statSync(first).nlink, 2);
});

test("undo and --rollback run the fired handlers again, over the old files", async () => {
  const { apply, run, read } = site({ conf: "old" });
  const handlers = {
    reload: sh("{`{ cat conf; echo; } >>${vars.log}; { :; }`}"),
    check: sh("! grep -q broken conf"),
  };
  const script = (contents) => ({
    vars: { log: "loaded" },
    assertions: [write("conf", contents, { notify: ["reload", "check"] })],
    handlers,
  });
  await apply(script("new"));
  assert.is((await run("undo")).status, 0);
  const failed = refused(await apply(script("broken"), ["--rollback"]), 1);
  assert.ok(failed.steps.at(-1).rollback);
  assert.equal([read("conf"), read("loaded")], ["old", "new\nold\nbroken\nold\n"]);
  assert.equal(
    (await run("history")).records.map(({ status }) => status),
    ["undone", "undone"],
  );
});

test("the journal is private and keeps 10 runs, of which those with nothing to reverse evict none", async () => {
  const { apply, run, state } = site();
  const ids = async () => (await run("history")).records.map((record) => record.run);
  for (let n = 0; n < 10; n++) await apply(write("f", String(n).repeat(50_000)));
  const ten = await ids();
  assert.is((await apply(sh("true"))).stderr, "");
  refused(
    await apply([write("f"), { assert: "ConditionHolds", with: { condition: false } }], ["--rollback"]),
    1,
  );
  assert.equal((await ids()).slice(2), ten.slice(0, 10));
  assert.match((await apply(write("f"))).stderr, `The run ${ten[9]} can no longer be undone`);
  assert.equal((await ids()).slice(3), ten.slice(0, 9));
  // An old file is kept as it was, mode and all, and its folder is what hides it.
  for (const name of fs.readdirSync(state, { recursive: true }).filter((other) => !/\/\d+$/.test(other)))
    assert.is(fs.statSync(path.join(state, name)).mode & 0o077, 0, name);

  const runs = path.join(state, "runs");
  fs.chmodSync(path.join(runs, fs.readdirSync(runs).sort().at(-1), "journal.jsonl"), 0o666);
  refused(await run("undo"), 1, "another user can write it");
});

test("what is too large to keep is warned of in a preview, and leaves the run partly undone", async () => {
  const { apply, run, cwd, read, statuses } = site({ small: "old", unrelated: "old" });
  await apply(write("unrelated", "new"));
  allocate(cwd, "big", 600);
  const script = [write("small", "new"), remove("big")];
  for (const flags of [["-a"], []])
    assert.match((await apply(script, flags)).stderr, "big is not reversible");
  for (const _ of ["first", "again"]) refused(await run("undo"), 1, "only partly undone", "too large");
  assert.equal(
    [read("small"), read("unrelated"), await statuses()],
    ["old", "new", ["partly undone", "done"]],
  );
  succeeded(await run("undo", (await run("history")).records[1].run), "rectified");
});

test("a large change evicts only the run whose room it needs, and says so", async () => {
  const { apply, run, cwd } = site({ a: "a" });
  await apply(write("a", "b"));
  for (const name of ["first", "second"]) allocate(cwd, name, 300);
  await apply(remove("first"));
  const [large, small] = (await run("history")).records;
  assert.match((await apply(remove("second"))).stderr, `The run ${large.run} can no longer be undone`);
  assert.equal((await run("history")).records.slice(1), [small]);
  succeeded(await run("undo"), "rectified");
  assert.is(fs.statSync(path.join(cwd, "second")).size, 300 << 20);
});

test("state that format 1 stored is read, and a newer format is refused by name", async () => {
  const { run, cwd, state, read } = site({ conf: "new\n" });
  const { uid, gid } = fs.statSync(path.join(cwd, "conf"));
  const fixture = (name) =>
    fs
      .readFileSync(path.join(ROOT, "test/fixtures", name), "utf8")
      .replaceAll("/SITE", cwd)
      .replaceAll('"uid":0,"gid":0', `"uid":${uid},"gid":${gid}`);
  const journal = `runs/000001_20261220-070000-abcd_${uid}/journal.jsonl`;
  writeFiles(state, {
    [journal]: fixture("journal-1.jsonl").replace('"format":1', '"format":99'),
    "pending/handlers.json": fixture("pending-1.json"),
  });
  refused(await run("undo"), 1, "has format 99, which needs a newer Trowel");
  writeFiles(state, { [journal]: `${fixture("journal-1.jsonl")}{"kind":"teleport","step":0,"path":"x"}\n` });
  refused(await run("undo", "--force"), 1, 'the kind "teleport", which needs a newer Trowel');
  assert.is(read("conf"), "new\n");
  writeFiles(state, { [journal]: `${fixture("journal-1.jsonl")}{"kind":"path","st` });
  succeeded(await run("undo"), "skipped", "rectified", "rectified");
  assert.equal([read("conf"), read("seen")], ["old\n", "old\n"]);

  writeFiles(cwd, { "site.json5": scriptText({ handlers: { reload: sh("true") } }) });
  succeeded(await run("site.json5"), "rectified");
});

test("a second run waits and names the first, also when that one is killed", async () => {
  const { apply, cwd, read } = site();
  const processes = [];
  let said = "";
  const first = apply(sh("touch started; until test -e go -o ! -e started; do sleep 0.05; done"), [], {
    started: (child) => processes.push(child),
  });
  await until("the first run starts", () => fs.existsSync(path.join(cwd, "started")));
  const second = apply(write("f", "second"), [], {
    started: (child) =>
      child.stderr.on("data", (data) => {
        said += data;
      }),
  });
  await until("the second run waits", () => said.includes("Waiting"));
  assert.match(said, new RegExp(`Waiting for run \\S+ \\(site.json5, process ${processes[0].pid}\\)`));
  assert.not(fs.existsSync(path.join(cwd, "f")));
  processes[0].kill("SIGKILL");
  succeeded(await second, "rectified");
  writeFiles(cwd, { go: "" });
  await first;
  assert.is(read("f"), "second");
});

test("a file that a handler loads looks new until it has run, which is what makes some daemons read it", async () => {
  const [cwd, env] = [scratch({ zone: "old" }), { TROWEL_STATE_DIR: scratch() }];
  fs.utimesSync(`${cwd}/zone`, 1e9, 1e9);
  const load = sh("[ loaded -nt zone ] || cat zone >loaded");
  await apply({ assertions: [write("zone", "new", { notify: "load" })], handlers: { load } }, { cwd, env });
  assert.is(fs.readFileSync(`${cwd}/loaded`, "utf8"), "new");
  await trowel(["undo"], { cwd, env });
  assert.is(fs.readFileSync(`${cwd}/loaded`, "utf8"), "old");
  assert.is(Math.round(fs.statSync(`${cwd}/zone`).mtimeMs), 1e12);
  const unknown = await trowel(["undo", "20200101-000000-0000"], { env });
  assert.match(unknown.error.message, /in the journal. It changed nothing here, or is no longer kept$/);
});

test.run();

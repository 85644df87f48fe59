import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused } from "../support/expect.js";
import { apply, scratch, scriptText, trowel, until } from "../support/trowel.js";
import { saying, watching } from "../support/watch.js";

const reader = (cwd) => (name) => fs.readFileSync(path.join(cwd, name), "utf8");

test("a save of any file that the run is made from runs it again, and no other does", async () => {
  const part = (text) => scriptText({ params: {}, assertions: [write("from-part", text)] });
  const cwd = scratch({
    "site.json5": scriptText([
      { use: "part" },
      { assert: "FileRendered", with: { template: "templates/a", file: "rendered" } },
      { assert: "FileUploaded", with: { fromFile: "{`files/${vars.word}`}", toFile: "computed" } },
      { assert: "DirectoryUploaded", with: { fromDirectory: "tree", toDirectory: "copy" } },
    ]),
    "part/main.json5": part("1"),
    "elsewhere/a": "<%= vars.word %> 1",
    "templates/unused": "",
    "files/one": "first",
    "files/two": "second",
    "tree/sub/a": "a",
    "vars.json5": '{word: "one"}',
  });
  fs.symlinkSync("../elsewhere/a", path.join(cwd, "templates/a"));
  const read = reader(cwd);
  const end = await watching(["--varFile", "vars.json5", "site.json5"], { cwd }, async (watch) => {
    assert.is(read("rendered"), "one 1", watch.first.output);
    assert.match((await watch.save("part/main.json5", part("2"))).stderr, "Changed: part/main.json5");
    assert.is(read("from-part"), "2");
    await watch.save("elsewhere/a", "<%= vars.word %> 2");
    assert.is(read("rendered"), "one 2");
    await watch.write("vars.json5", '{word: "two"}');
    assert.equal([read("rendered"), read("computed")], ["two 2", "second"]);
    await watch.write("files/two", "edited");
    assert.is(read("computed"), "edited");
    await watch.write("tree/sub/new", "new");
    assert.is(read("copy/sub/new"), "new");

    const runs = watch.runs();
    for (const name of ["notes", "tree/sub/.a.swp", "templates/unused"])
      fs.writeFileSync(path.join(cwd, name), "x");
    await sleep(1200);
    assert.is(watch.runs(), runs);
  });
  assert.is(end.status, 130);
  assert.not.match(end.stderr, /Stopping|Warning/);
});

test("a saved mistake is shown with its own line, and the watch goes on", async () => {
  const cwd = scratch({ "site.json5": "{assertions: [first mistake]}" });
  await watching(["site.json5"], { cwd }, async (watch) => {
    assert.match(watch.first.stderr, /site.json5:1:.*\n.*first mistake/);
    const misspelt = await watch.save("site.json5", '{assertions: [{assert: "FileExist"}]}');
    assert.match(misspelt.stderr, /Did you mean "FileExists".*\n.*"FileExist"/);
    assert.match(
      (await watch.save("site.json5", scriptText([{ use: "later.json5" }]))).stderr,
      "Cannot read later",
    );
    assert.match(
      (await watch.write("later.json5", scriptText(sh("false")))).output,
      "failed:'CommandSucceeded'",
    );
    await watch.save("later.json5", scriptText(write("out", "mended")));
    assert.is(reader(cwd)("out"), "mended");
  });
});

test("no lock is held between runs, each is undone by itself, and a save during one is not missed", async () => {
  const slow = sh("touch began; until [ -e go ]; do sleep 0.05; done");
  const cwd = scratch({ "site.json5": scriptText(write("out", "1")) });
  const env = { TROWEL_STATE_DIR: path.join(scratch(), "state") };
  await watching(["site.json5"], { cwd, env }, async (watch) => {
    await watch.save("site.json5", scriptText(write("out", "2")));
    const undone = await trowel(["undo"], { cwd, env, timeout: 60_000 });
    assert.is(undone.status, 0, undone.output);
    assert.not.match(undone.stderr, "Waiting");
    assert.is(reader(cwd)("out"), "1");

    const running = watch.save("site.json5", scriptText([slow]));
    await until("the run has begun", () => fs.existsSync(path.join(cwd, "began")));
    fs.writeFileSync(path.join(cwd, "site.json5"), scriptText(write("out", "3")));
    fs.writeFileSync(path.join(cwd, "go"), "");
    await running;
    await until("the save is applied", () => reader(cwd)("out") === "3");
  });
});

test("a file that is emptied before it is written is not applied empty", async () => {
  const upload = { assert: "FileUploaded", with: { fromFile: "source", toFile: "out" } };
  const cwd = scratch({ "site.json5": scriptText(upload), source: "old" });
  await watching(["--diff", "site.json5"], { cwd }, async (watch) => {
    const { output } = await watch.after(() => {
      const fd = fs.openSync(path.join(cwd, "source"), "w");
      Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 60);
      fs.writeSync(fd, "new");
      fs.closeSync(fd);
    });
    assert.match(output, /-old.*\+new/);
  });
});

test("custom asserters are loaded afresh, however they are written", async () => {
  const common = (word) =>
    `exports.Says = class { async assert() { return true; } result() { return { word: ${word} }; } }`;
  const cwd = scratch({
    "site.json5": scriptText({ asserters: ["says.js"], assertions: [{ assert: "Says" }] }),
    "says.js": saying("a + b", 'import { a } from "./a.mjs"; import { b } from "./b.cjs";'),
    "a.mjs": 'export const a = "a1";',
    "b.cjs": 'exports.b = "b1";',
  });
  await watching(["site.json5"], { cwd }, async (watch) => {
    const says = ({ records, output }, word) => assert.is(records[0]?.result?.word, word, output);
    says(watch.first, "a1b1");
    says(await watch.save("a.mjs", 'export const a = "a2";'), "a2b1");
    says(await watch.save("b.cjs", 'exports.b = "b2";'), "a2b2");
    assert.match((await watch.save("says.js", "export class {")).stderr, /says.js:1:.*Syntax error/);
    for (const word of ["3", "4"])
      says(await watch.save("says.js", saying("late", `const late = await "${word}";`)), word);
    says(await watch.save("says.js", `const { a } = require("./a.mjs"); ${common("a")}`), "a2");
    says(await watch.save("a.mjs", 'export const a = "a5";'), "a5");
    assert.match((await watch.save("says.js", saying("process.exit(0)"))).output, "cannot call process.exit");
  });
});

test("a pipe is read once, and a wrong command line ends the watch", async () => {
  const script = (name) => scriptText(write(name, "{vars.word}"));
  const cwd = scratch({ "site.json5": script("one") });
  await watching(["--varFile", "-", "site.json5"], { cwd, input: '{word: "piped"}' }, async (watch) => {
    await watch.save("site.json5", script("two"));
    assert.is(reader(cwd)("two"), "piped");
  });
  refused(await trowel(["--watch", "missing.json5"], { cwd }), 2, "Cannot read missing.json5");
  refused(await apply(write("out"), { flags: ["--watch", "--limit", "a"] }), 2, "--limit needs a host");
});

test.run();

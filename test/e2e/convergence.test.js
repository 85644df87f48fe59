import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh } from "../support/archives.js";
import { anyEdits, anyText, assertionOf } from "../support/edits.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const on = (name, args, more) => ({ assert: name, with: args, ...more });
const put = (file, position, regex, contents) => on("FileContains", { file, position, regex, contents });
const line = (file, line, regex) => on("FileLineExists", { file, line, regex });
const read = (cwd, name) => fs.readFileSync(path.join(cwd, name), "utf8");
/** With one assertion on each line, so that the nth is on line n + 1. */
const listed = (script) => `{assertions: [\n${script.map((each) => JSON.stringify(each)).join(",\n")}\n]}`;
const warnings = ({ stderr }) =>
  Array.from(
    stderr.matchAll(/at \S*site.json5:(\d+) and \S*site.json5:(\d+) disagree about \S*\/(\S+): ([\w ]+)/g),
    (found) => found.slice(1).join(" "),
  );

test("several texts beside one match converge, in a preview too, and also across users", async () => {
  const cwd = scratch({ f: "[server]\nport=1\n[client]\n" });
  sh(cwd, "chmod 666 f; ln f twin");
  const become = process.getuid() === 0 && "nobody";
  const script = [
    put("f", "after", "^\\[server\\]\\n", "a=1\n"),
    { ...put("f", "after", "\\[server]\\n", "b=2\n"), become },
    put("./twin", "after", "^\\[server\\]\\n", "c=3\n"),
    put("f", "before", "^\\[client\\]", "y=1\n"),
    put("f", "before", "^\\[client\\]", "x=1\n"),
  ];
  const all = (status) => script.map(() => status);
  succeeded(await apply(script, { cwd, flags: ["--assertOnly"] }), ...all("wouldRectify"));
  assert.is(succeeded(await apply(script, { cwd }), ...all("rectified")).stderr, "");
  succeeded(await apply(script, { cwd }), ...all("asserted"));
  assert.is(read(cwd, "f"), "[server]\na=1\nb=2\nc=3\nport=1\nx=1\ny=1\n[client]\n");
});

test("edits that would grow a file fail with both places, before the second is made", async () => {
  const cwd = scratch({ f: "top\n" });
  const script = listed([put("f", "after", "^top\\n", "x\n"), put("f", "before", "^x$", "y\n")]);
  for (const flags of [["--assertOnly"], [], []])
    refused(
      await apply(script, { cwd, flags }),
      1,
      /site.json5:2 and \S*site.json5:3 undo each other's edits/,
    );
  assert.is(read(cwd, "f"), "top\nx\n");
});

test("edits that need two runs to settle take one", async () => {
  const cwd = scratch({ f: "", g: "server old\nother\n" });
  const script = [
    line("f", "k=1"),
    line("f", "k=2", "^k="),
    on("FileLineDeleted", { file: "g", regex: "^server " }),
    line("g", "server a"),
    line("g", "last"),
  ];
  for (const _ of [1, 2]) {
    const run = await apply(listed(script), { cwd });
    assert.equal([run.status, read(cwd, "f"), read(cwd, "g")], [0, "k=2\nk=1\n", "other\nlast\nserver a\n"]);
    assert.equal(warnings(run), ["4 5 g its content"]);
  }
});

test("assertions that take each other back still pass, and a warning names both", async () => {
  const cwd = scratch({ "files/tree/conf": "a\n", one: "1", two: "2", port: "Port 1\n" });
  sh(cwd, "chmod 644 files/tree/conf; tar cf t.tar -C files/tree conf; ln -s whole alias");
  const upload = (toDirectory, prune) =>
    on("DirectoryUploaded", { fromDirectory: "files/tree", toDirectory, prune });
  const unpack = (toDirectory) => on("TarFileExtracted", { file: "t.tar", toDirectory });
  const contains = (file, contents) => on("FileContains", { file, contents });
  const link = (target) => on("SymlinkExists", { link: "link", target });
  const pairs = [
    [contains("whole", "a\n"), line("alias", "b"), "whole its content"],
    [contains("twice", "a"), contains("twice", "b"), "twice its content"],
    [line("late", "b"), contains("late", "a\n"), "late its content"],
    [line("port", "Port 2", "^Port"), line("port", "Port 3", "^Port"), "port its content"],
    [line("flag", "on"), on("FileLineDeleted", { file: "flag", line: "on" }), "flag its content"],
    [...["one", "two"].map((fromFile) => on("FileCopied", { fromFile, toFile: "copy" })), "copy its content"],
    [...["0600", "0640"].map((mode) => on("FileExists", { file: "mode", mode })), "mode its mode"],
    [...["0700", "0750"].map((mode) => on("DirectoryExists", { directory: "dir", mode })), "dir its mode"],
    [link("one"), link("two"), "link its target"],
    [contains("gone", "a"), on("FileDeleted", { file: "gone" }), "gone whether it exists"],
    [
      on("DirectoryExists", { directory: "a/b" }),
      on("DirectoryDeleted", { directory: "a" }),
      "b whether it exists",
    ],
    [upload("up"), line("up/conf", "b"), "conf its content"],
    [upload("pruned", true), contains("pruned/extra", ""), "extra whether it exists"],
    [unpack("tar"), line("tar/conf", "b"), "conf its content"],
    [unpack("bin"), on("FileExists", { file: "bin/conf", mode: "0755" }), "conf its mode"],
  ];
  const agreeing = [
    contains("calm", "a\nb\n"),
    line("calm", "b"),
    on("FileExists", { file: "calm", mode: "0600" }),
    upload("kept"),
    contains("kept/extra", ""),
    ...["x", "y"].map((text) => line("lines", text)),
  ];
  const script = listed([...pairs.flatMap((pair) => pair.slice(0, 2)), ...agreeing]);
  const expected = pairs.map(([, , what], index) => `${2 * index + 2} ${2 * index + 3} ${what}`);
  for (const flags of [["--assertOnly"], [], []]) {
    const run = await apply(script, { cwd, flags });
    assert.is(run.status, 0, run.output);
    assert.equal(warnings(run), expected);
  }
  assert.equal([read(cwd, "whole"), read(cwd, "port")], ["a\nb\n", "Port 3\n"]);
});

test("a list of edits fails and says why, or leaves the same bytes and warns if it is never done", async () => {
  const cases = fc.sample(fc.tuple(anyText, anyEdits), { seed: Number(process.env.SEED ?? 1), numRuns: 80 });
  const cwd = scratch(Object.fromEntries(cases.map(([text], index) => [`f${index}`, text])));
  const owners = cases.flatMap(([, edits], index) => edits.map(() => index));
  const script = cases.flatMap(([, edits], index) =>
    edits.map((edit) => ({ ...assertionOf(edit, `f${index}`), ignoreErrors: true })),
  );
  const runs = [];
  for (const _ of [1, 2, 3]) {
    const { steps, stderr, status } = await apply(script, { cwd });
    assert.is(status, 0, stderr);
    runs.push({ steps, stderr, texts: cases.map((_, index) => read(cwd, `f${index}`)) });
  }
  let calm = 0;
  for (const [index, each] of cases.entries()) {
    const own = runs.map(({ steps }) => steps.filter((_, at) => owners[at] === index));
    const failure = own.flat().find((step) => step.error);
    const about = JSON.stringify(each);
    if (failure) {
      assert.match(
        failure.error.message,
        /Nothing in the file matches|would repeat it|undo each other|Mend the markers/,
      );
      continue;
    }
    assert.equal(
      [runs[1].texts[index], runs[2].texts[index]],
      [runs[0].texts[index], runs[0].texts[index]],
      about,
    );
    const isCalm = own[2].every((step) => "asserted" in step);
    assert.is(runs[2].stderr.includes(`/f${index}: `), !isCalm, about);
    if (isCalm) calm++;
  }
  assert.ok(calm > 20, `only ${calm} cases converged`);
});

test.run();

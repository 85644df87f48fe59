import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh } from "../support/archives.js";
import { describeTree } from "../support/tree.js";
import { scratch, scriptText, trowel, writeFiles } from "../support/trowel.js";

const KILLS = Number(process.env.KILLS ?? 8);
const TREE_KILLS = Math.ceil(KILLS / 2);
const numbers = [...Array(12).keys()];
const sized = (word, n) => word.repeat(n % 3 === 0 ? 20_000 : 10);

const script = scriptText(
  numbers.flatMap((n) => [
    {
      assert: "FileContains",
      with: { file: `edited${n}`, contents: sized("new", n), mode: n % 2 ? "0600" : null },
    },
    { assert: "DirectoryExists", with: { directory: `made${n}/deep`, mode: "0750" } },
    { assert: "FileCopied", with: { fromFile: `edited${n}`, toFile: `made${n}/deep/copy` } },
    { assert: "SymlinkExists", with: { link: "current", target: `made${n}` }, when: n === 6 },
    { assert: "DirectoryDeleted", with: { directory: `doomed${n}` } },
  ]),
);

function singleFiles() {
  const files = numbers.flatMap((n) => [
    [`edited${n}`, sized("old", n)],
    [`doomed${n}/file`, sized("bye", n)],
  ]);
  const [cwd, outside] = [scratch(Object.fromEntries(files)), scratch({ script })];
  fs.symlinkSync("edited0", path.join(cwd, "current"));
  return site(cwd, outside, cwd);
}

/** More files than one batch holds. Two in three are there already, and a few of those are too large for a line of the journal. */
function trees() {
  const contents = (word, n) => `${word} ${n}\n`.repeat(n % 40 === 1 ? 5000 : 1);
  const files = (folder, prefix, count, word) =>
    [...Array(count).keys()]
      .filter((n) => word === "new" || n % 3 > 0)
      .map((n) => [`${folder}/${prefix}${n}`, contents(word, n)]);
  const both = (uploaded, packed, word) =>
    Object.fromEntries([...files(uploaded, "u", 140, word), ...files(packed, "p", 30, word)]);
  const [cwd, outside] = [scratch(both("tree", "tree", "old")), scratch(both("source", "packed", "new"))];
  sh(outside, "tar -cf packed.tar -C packed $(ls packed)");
  writeFiles(outside, {
    script: scriptText([
      { assert: "DirectoryUploaded", with: { fromDirectory: "source", toDirectory: "tree" } },
      { assert: "TarFileExtracted", with: { file: path.join(outside, "packed.tar"), toDirectory: "tree" } },
    ]),
  });
  return site(cwd, outside, path.join(cwd, "tree"));
}

function site(cwd, outside, watched) {
  const run = (args, options) =>
    trowel(args, { cwd, env: { TROWEL_STATE_DIR: path.join(outside, "state") }, ...options });
  return { cwd, outside, watched, run, apply: (options) => run([path.join(outside, "script")], options) };
}

/** Kills the run a moment after its nth change to the folder, so that the kill lands inside the work on any machine. */
async function killedRun({ watched, apply }, counts, events, spins) {
  let watcher;
  let left = events;
  const run = await apply({
    started(child) {
      watcher = fs.watch(watched, (event) => {
        if (!counts(event) || left-- !== 0) return;
        for (const end = performance.now() + spins / 100; performance.now() < end; );
        child.kill("SIGKILL");
      });
    },
  });
  watcher.close();
  return run.status === "SIGKILL";
}

const nameIn = (line) => line.split(" ")[0];

/** `events` is about how many of those that it `counts` a whole run makes. */
async function survivesKills({ kills, prepare, counts, events }) {
  const reference = prepare();
  const before = describeTree(reference.cwd);
  assert.is((await reference.apply()).status, 0);
  const after = describeTree(reference.cwd);
  const whole = new Set([before, after].flatMap((tree) => tree.split("\n")));
  const finalNames = new Set(after.split("\n").map(nameIn));
  const lasting = before
    .split("\n")
    .map(nameIn)
    .filter((name) => finalNames.has(name));

  let killed = 0;
  const moments = fc.sample(fc.noBias(fc.tuple(fc.nat(events), fc.nat(500))), {
    seed: Number(process.env.SEED ?? 1),
    numRuns: kills,
  });
  for (const [index, moment] of moments.entries()) {
    const victim = prepare();
    if (await killedRun(victim, counts, ...moment)) killed++;
    const left = describeTree(victim.cwd).split("\n");
    for (const line of left.filter((entry) => /^\S+ 1[02]/.test(entry) && !entry.includes(".trowel-")))
      assert.ok(whole.has(line), line.slice(0, 100));
    const names = new Set(left.map(nameIn));
    for (const name of lasting) assert.ok(names.has(name), `${name} is lost`);

    const finishes = index % 2 === 0;
    const next = await (finishes ? victim.apply() : victim.run(["undo"]));
    assert.ok(next.status === 0 || (!finishes && next.output.includes("no run to undo")), next.output);
    assert.ok(
      describeTree(victim.cwd) === (finishes ? after : before),
      `kill ${index} at ${moment}:\n${next.output}`,
    );
    assert.is(
      sh(victim.cwd, "find . -type f -links +1").trim(),
      "",
      "a file still has a name in the journal",
    );
    for (const folder of [victim.cwd, victim.outside]) fs.rmSync(folder, { recursive: true });
  }
  assert.ok(killed > kills / 2, `only ${killed} runs were killed in time`);
}

test(`after each of ${KILLS} kills no file is torn or lost, and the run can be finished or undone`, () =>
  survivesKills({ kills: KILLS, prepare: singleFiles, counts: () => true, events: 70 }));

// A temporary file comes, goes, and appears under its real name.
test(`the same holds after ${TREE_KILLS} kills of an upload and an unpacking, which write in batches`, () =>
  survivesKills({
    kills: TREE_KILLS,
    prepare: trees,
    counts: (event) => event === "rename",
    events: 170 * 3 - 30,
  }));

test.run();

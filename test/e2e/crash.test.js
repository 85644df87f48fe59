import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { describeTree } from "../support/tree.js";
import { scratch, scriptText, trowel } from "../support/trowel.js";

const KILLS = Number(process.env.KILLS ?? 8);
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

function site() {
  const files = numbers.flatMap((n) => [
    [`edited${n}`, sized("old", n)],
    [`doomed${n}/file`, sized("bye", n)],
  ]);
  const [cwd, outside] = [scratch(Object.fromEntries(files)), scratch({ script })];
  fs.symlinkSync("edited0", path.join(cwd, "current"));
  const run = (args, options) =>
    trowel(args, { cwd, env: { TROWEL_STATE_DIR: path.join(outside, "state") }, ...options });
  return { cwd, run, apply: (options) => run([path.join(outside, "script")], options) };
}

/** Kills the run a moment after its nth change to the folder, so that the kill lands inside the work on any machine. */
async function killedRun({ cwd, apply }, events, spins) {
  let watcher;
  let left = events;
  const run = await apply({
    started(child) {
      watcher = fs.watch(cwd, () => {
        if (left-- !== 0) return;
        for (const end = performance.now() + spins / 100; performance.now() < end; );
        child.kill("SIGKILL");
      });
    },
  });
  watcher.close();
  return run.status === "SIGKILL";
}

test(`after each of ${KILLS} kills no file is torn or lost, and the run can be finished or undone`, async () => {
  const reference = site();
  const before = describeTree(reference.cwd);
  assert.is((await reference.apply()).status, 0);
  const after = describeTree(reference.cwd);
  const whole = new Set([before, after].flatMap((tree) => tree.split("\n")));

  let killed = 0;
  const moments = fc.sample(fc.noBias(fc.tuple(fc.nat(70), fc.nat(500))), {
    seed: Number(process.env.SEED ?? 1),
    numRuns: KILLS,
  });
  for (const [index, moment] of moments.entries()) {
    const victim = site();
    if (await killedRun(victim, ...moment)) killed++;
    const left = describeTree(victim.cwd).split("\n");
    for (const line of left.filter((entry) => /^\S+ 1[02]/.test(entry) && !entry.includes(".trowel-")))
      assert.ok(whole.has(line), line.slice(0, 100));
    assert.is(left.filter((line) => /^(edited|current)/.test(line)).length, numbers.length + 1);

    const finishes = index % 2 === 0;
    const next = await (finishes ? victim.apply() : victim.run(["undo"]));
    assert.ok(next.status === 0 || (!finishes && next.output.includes("no run to undo")), next.output);
    assert.ok(
      describeTree(victim.cwd) === (finishes ? after : before),
      `kill ${index} at ${moment}:\n${next.output}`,
    );
    fs.rmSync(victim.cwd, { recursive: true });
  }
  assert.ok(killed > KILLS / 2, `only ${killed} runs were killed in time`);
});

test.run();

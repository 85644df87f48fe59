import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { unless } from "../../src/system/errors.ts";
import { converges, refused, succeeded } from "../support/expect.js";
import { apply, scratch, until } from "../support/trowel.js";

const command = (args, more) => ({ assert: "CommandSucceeded", with: args, ...more });
const condition = (args, more) => ({ assert: "ConditionHolds", with: args, ...more });
const PREVIEW = ["--assertOnly"];

for (const guard of [{ creates: "done" }, { unless: ["test", "-e", "done"] }, { unless: "[ -e done ]" }]) {
  test(`a command with ${JSON.stringify(guard)} runs only when needed`, async () => {
    const cwd = scratch({ "sub/other": "" });
    const done = path.join(cwd, "sub/done");
    await converges({
      run: (flags) =>
        apply(command({ command: "echo ran >>done", directory: "sub", ...guard }), { cwd, flags }),
      observe: () => fs.existsSync(done) && fs.readFileSync(done, "utf8"),
      expected: "ran\n",
      drift: () => fs.rmSync(done),
    });
  });
}

test("an unguarded command runs once each time, and never in a preview", async () => {
  const cwd = scratch();
  const script = command({ command: "echo ran >>log" });
  succeeded(await apply(script, { cwd, flags: PREVIEW }), "wouldRectify");
  succeeded(await apply(script, { cwd }), "rectified");
  succeeded(await apply(script, { cwd }), "rectified");
  assert.is(fs.readFileSync(path.join(cwd, "log"), "utf8"), "ran\nran\n");
});

test("the result has the output, and words, input and variables arrive as typed", async () => {
  const odd = "$(id) 'é' *\n";
  const run = await apply([
    command({ command: ["printf", "%s", odd] }, { id: "first" }),
    command({ command: 'cat; printf %s "$X" >&2', stdin: "{steps.first.result.stdout}", env: { X: odd } }),
    command({ command: 'echo "$LC_ALL"' }),
    command({ command: 'echo "$LC_ALL/$LANG"', env: { LANG: "C.UTF-8" } }),
    command({ command: "exit 1", creates: "/", unless: "false" }),
    command({ command: "head -c 3000000 /dev/zero | tr '\\0' x; echo end" }),
  ]);
  succeeded(run, ...Array(4).fill("rectified"), "asserted", "rectified");
  const [, piped, plain, localised, skipped, long] = run.steps.map(({ result }) => result);
  assert.equal([piped.stdout, piped.stderr, piped.exitCode], [odd, odd, 0]);
  assert.equal([plain.stdout, localised.stdout], ["C\n", "/C.UTF-8\n"]);
  assert.equal(skipped, { command: "exit 1", stdout: "", stderr: "", exitCode: null });
  assert.equal([long.stdout.length, long.stdout.slice(-5), long.truncated], [1 << 20, "xend\n", true]);
});

test("each failure says its cause, and a guard that cannot start does not let the command run", async () => {
  const cwd = scratch();
  const cases = [
    [{ command: "echo why >&2; exit 3" }, /exited with status 3:\nwhy/],
    [{ command: ["no-such-program"] }, /Cannot run no-such-program: it is not installed/],
    [{ command: "true", directory: "gone" }, /gone does not exist/],
    [{ command: "true", creates: "never" }, /succeeded, but never still does not exist/],
    [{ command: "true", unless: "command -v no-such-program" }, /"unless" still exits with status/],
    [{ command: "touch ran", unless: "no-such-program" }, /"unless" gave no answer.*status 12[67]/],
    [{ command: "touch ran", unless: ["no-such-program"] }, /"unless" gave no answer/],
  ];
  const { steps } = await apply(
    cases.map(([args]) => command(args, { ignoreErrors: true })),
    { cwd },
  );
  for (const [index, [, pattern]] of cases.entries()) assert.match(steps[index].error.message, pattern);
  assert.equal(fs.readdirSync(cwd), ["site.json5"]);
  const invalid = [{ command: " " }, { command: [] }, { command: "true", env: { "A=B": "" } }];
  refused(
    await apply(invalid.map((args) => command(args))),
    2,
    /must not be empty/,
    /start with a program/,
    /contains "="/,
  );
});

test("a program is reported as missing also when a folder on PATH is closed to the user", async () => {
  const closed = scratch();
  fs.chmodSync(closed, 0);
  const script = command({ command: ["no-such-program"] }, { become: process.getuid() === 0 && "nobody" });
  const run = await apply(script, { env: { PATH: `${closed}/bin:/usr/bin:/bin` } });
  fs.chmodSync(closed, 0o755);
  refused(run, 1, /Cannot run no-such-program: it is not installed/);
});

test("a preview does not fail on a folder that is not made yet", async () => {
  const script = [
    { assert: "DirectoryExists", with: { directory: "new" } },
    command({ command: "touch a", unless: "test -e a", directory: "new" }),
  ];
  const run = succeeded(await apply(script, { flags: PREVIEW }), "wouldRectify", "wouldRectify");
  assert.is(run.steps[1].reason, "new is not made yet");
});

test("timeout ends the whole process group, also a child that ignores SIGTERM", async () => {
  const cwd = scratch();
  const family = `sh -c 'trap "" TERM; echo $$ >>pids; exec sleep 600' & sleep 600 & echo $! $$ >>pids; wait`;
  refused(await apply(command({ command: family }, { timeout: 3 }), { cwd }), 1, /Timed out after 3 s/);
  const pids = fs.readFileSync(path.join(cwd, "pids"), "utf8").trim().split(/\s+/);
  assert.is(pids.length, 3);
  // In a container nobody may be there to collect a process that has ended.
  const isZombie = (pid) =>
    /\) Z /.test(unless(["ENOENT", "ESRCH"], () => fs.readFileSync(`/proc/${pid}/stat`)));
  const isAlive = (pid) => unless(["ESRCH"], () => process.kill(Number(pid), 0)) && !isZombie(pid);
  assert.ok(isAlive(String(process.pid)));
  await until("all three have ended", () => !pids.some(isAlive));
});

test("a readOnly command runs in a preview too, is no drift, and leaves no journal", async () => {
  const env = { TROWEL_STATE_DIR: scratch() };
  const script = [
    command({ command: "echo 7; exit 3", readOnly: true, exitCodes: [0, 3] }, { id: "asked" }),
    condition({ condition: "{steps.asked.result.stdout === '7\\n' && steps.asked.result.exitCode === 3}" }),
  ];
  for (const flags of [[], [...PREVIEW, "--failOnDrift"]])
    succeeded(await apply(script, { env, flags }), "asserted", "asserted");
  const kept = fs.readdirSync(env.TROWEL_STATE_DIR, { recursive: true, withFileTypes: true });
  assert.equal(
    kept.filter((entry) => entry.isFile()),
    [],
  );
  refused(await apply(command({ command: "true", readOnly: true, creates: "a" })), 2, "with readOnly");
});

test("a readOnly command that fails in a preview is an error, unless a change comes before it", async () => {
  const ask = command({ command: ["cat", "new"], readOnly: true });
  refused(await apply(ask, { flags: PREVIEW }), 1, "exited with status 1");
  const script = [{ assert: "FileExists", with: { file: "new" } }, ask];
  const run = succeeded(await apply(script, { flags: PREVIEW }), "wouldRectify", "wouldRectify");
  assert.match(run.steps[1].reason, "once the changes above are made");
  succeeded(await apply(script), "rectified", "asserted");
});

test("exitCodes are the only statuses that count as success", async () => {
  const script = [
    command({ command: "exit 2", exitCodes: 2 }),
    command({ command: "true", exitCodes: [1, 2] }),
  ];
  const run = refused(await apply(script), 1, "exited with status 0");
  assert.equal([run.statuses, run.steps[0].result.exitCode], [["rectified", "failed"], 2]);
});

test("a condition holds, or fails with its message or its text", async () => {
  const cases = [
    [{ condition: "{1 > 2}" }, /does not hold: \{1 > 2\}/],
    [{ condition: false, message: "{'need ' + 2}" }, /^need 2$/],
    [{ condition: "{null}" }, /does not hold/],
    [{ condition: "{'false'}" }, /would count as true/],
    [{ condition: "1 > 2" }, /expression in braces/],
    [{ condition: ["{1 > 2}"] }, /expression in braces/],
  ];
  const run = await apply([
    ...cases.map(([args]) => condition(args, { ignoreErrors: true })),
    ...[true, "{2 > 1}", "{'text'}"].map((value) => condition({ condition: value })),
  ]);
  succeeded(run, ...cases.map(() => "failed"), "asserted", "asserted", "asserted");
  for (const [index, [, pattern]] of cases.entries()) assert.match(run.steps[index].error.message, pattern);
});

test("a condition is evaluated anew on each retry", async () => {
  const patiently = { retry: { times: 600, delay: 0.1 } };
  const script = {
    vars: { start: "{Date.now()}" },
    assertions: [condition({ condition: "{Date.now() > vars.start + 1000}" }, patiently)],
  };
  succeeded(await apply(script), "asserted");
});

test("a condition that an earlier change would meet does not fail a preview", async () => {
  const script = [command({ command: "touch a" }), condition({ condition: "{fs.exists('a')}" })];
  succeeded(await apply(script, { flags: PREVIEW }), "wouldRectify", "wouldRectify");
  succeeded(await apply(script), "rectified", "asserted");
});

test.run();

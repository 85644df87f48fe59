import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { printed, project } from "../support/site.js";

const log = (word, more) => sh(`echo ${word} >>log`, more);
const site = (script) => project({ "site.json5": script });
const ask = (command, more) => ({ assert: "CommandSucceeded", with: { command, readOnly: true }, ...more });

test("onFailure runs after a failure and lets the run go on, and always runs last", async () => {
  const group = (...onFailure) => ({
    assertions: [log("a"), sh("exit 3", { id: "bad" }), log("never")],
    onFailure,
    always: [log("always")],
    id: "g",
  });
  const mended = site([
    group({ print: "{steps.bad.result.exitCode}" }, log("mend")),
    { print: "{`${steps.g.failed} ${steps.g.rectified}`}" },
  ]);
  const run = await mended.run();
  assert.is(run.status, 0, run.output);
  assert.equal([mended.read("log"), printed(run)], ["a\nmend\nalways\n", ["3", "true true"]]);
  assert.equal(run.records.at(-1).summary, {
    asserted: 0,
    rectified: 3,
    wouldRectify: 0,
    skipped: 0,
    failed: 0,
    ignored: 1,
  });

  const broken = site([group(sh("exit 4")), log("after")]);
  refused(await broken.run(), 1, "status 4");
  assert.is(broken.read("log"), "a\nalways\n");
});

test("keys pass down, and a step inside may override them", async () => {
  const here = site({
    assertions: [
      {
        env: { A: "outer", B: 1 },
        ignoreErrors: true,
        notify: "one",
        vars: { word: "w" },
        assertions: [
          sh("false"),
          sh("{`echo $A $B ${vars.word} >>log`}", {
            env: { A: "inner" },
            notify: "{vars.word === 'w' ? ['two'] : []}",
          }),
          sh("false", { ignoreErrors: false, when: "{vars.strict === 'yes'}" }),
        ],
      },
      sh("{`echo \"$A\" ${vars.word ?? 'none'} >>log`}"),
    ],
    vars: { strict: "no" },
    handlers: { one: log("one"), two: log("two") },
  });
  assert.is((await here.run()).status, 0);
  assert.is(here.read("log"), "inner 1 w\n none\ntwo\n");
  assert.is((await here.run("--var", "strict=yes")).status, 1);
});

test("loops nest through `as`, take objects, ask `when` once on entry, and keep each item's outcome", async () => {
  const run = await site([
    {
      forEach: { a: [1, 2], b: [3], c: [4] },
      as: "pair",
      when: "{item.key !== 'c' && (vars.stop ?? '') !== item.key}",
      id: "outer",
      assertions: [
        { set: { stop: "{item.key}" } },
        { print: "{`${vars.pair.key}${item}`}", forEach: "{item.value}" },
      ],
    },
    { print: "{steps.outer.items.map(({ item, skipped }) => `${item.key}:${skipped}`).join()}" },
  ]).run();
  assert.equal(printed(run), ["a1", "a2", "b3", "a:false,b:false,c:true"]);
});

test("`set` and a step's vars win over --var, and a script's vars do not", async () => {
  const show = { print: "{vars.x}" };
  const run = await site({
    vars: { x: "script" },
    assertions: [
      show,
      { ...show, vars: { x: "step" } },
      { set: { x: "set", y: "{vars.x}" } },
      { print: "{vars.y}" },
    ],
  }).run("--var", "x=flag");
  assert.equal(printed(run), ["flag", "step", "set"]);
});

test("changedWhen and failedWhen decide how an assertion is reported, and what it notifies", async () => {
  const verdicts = { changedWhen: "{result.stdout.includes('new')}", failedWhen: "{result.exitCode > 1}" };
  const here = site({
    assertions: [
      sh("echo old; exit 1", { ...verdicts, notify: "no" }),
      sh("echo new", { ...verdicts, notify: "yes" }),
      sh("true", { changedWhen: false }),
    ],
    handlers: { no: log("no"), yes: log("yes") },
  });
  succeeded(await here.run(), "asserted", "rectified", "asserted", "rectified");
  assert.is(here.read("log"), "yes\n");
  assert.match((await here.run("-a")).steps[0].reason, "only a real run");

  const retried = site(
    sh("echo x >>n; wc -l <n", { failedWhen: "{Number(result.stdout) < 3}", retry: { times: 1, delay: 0 } }),
  );
  assert.is(refused(await retried.run(), 1, '"failedWhen" holds').steps[0].result.stdout.trim(), "2");
  succeeded(await retried.run(), "rectified");
  refused(await site(sh("true", { when: "{result.exitCode}" })).run(), 2, '"result" is not defined');
});

test("runHandlers runs the queue now, and a handler that is notified again runs again", async () => {
  const here = site({
    assertions: [
      log("a", { notify: "h" }),
      { runHandlers: true },
      log("b"),
      { runHandlers: true },
      log("c", { notify: "h" }),
    ],
    handlers: { h: log("h") },
  });
  assert.is((await here.run()).status, 0);
  assert.is(here.read("log"), "a\nh\nb\nc\nh\n");
});

test("check warns of a todo, and a run or a preview that reaches one fails whatever is around it", async () => {
  const here = site([
    { todo: "never", when: false },
    sh("true"),
    { assertions: [{ todo: "port the cron job" }], ignoreErrors: true, onFailure: [] },
    log("after"),
  ]);
  refused(await here.run("check"), 0, /site.json5:\d+:\d+: Warning: Left to do: port the cron job/);
  for (const flags of [[], ["-a"]])
    assert.is(refused(await here.run(...flags), 1).error.message, "Left to do: port the cron job");
  assert.not.ok(here.has("log"));
});

test("tags pass down and add up, and a `set` that they leave out still serves those that they pick", async () => {
  const here = site([
    { assertions: [{ set: { word: "w" } }, log("untagged", { id: "left" })] },
    { set: { unknown: "{steps.left.result.stdout}" } },
    {
      tags: "web",
      assertions: [log("web"), sh("{`echo ${vars.word} ${steps.left.skipped} >>log`}", { tags: "conf" })],
    },
  ]);
  for (const [flags, expected] of [
    [["--tags", "conf"], "w true\n"],
    [["--tags", "web"], "web\nw true\n"],
    [["--skipTags", "web"], "untagged\n"],
  ]) {
    assert.is((await here.run(...flags)).status, 0);
    assert.is(here.read("log"), expected);
    here.remove("log");
  }
});

test("a secret stays masked through a group, set, print and the helpers", async () => {
  const here = site([
    { set: { key: "{['hun', 'ter', '2-key'].join('')}" }, secret: true },
    { print: "{[vars.key, text.base64(vars.key), format.yaml({ key: vars.key })].join(' ')}" },
    { secret: true, assertions: [write("f", "other-hidden-text"), { print: "also-hidden" }] },
  ]);
  const run = await here.run("--diff");
  assert.is(run.status, 0, run.output);
  assert.not.match(run.output, new RegExp(`hunter2|${btoa("hunter2-key").slice(0, 12)}|hidden`));
  assert.is(here.read("f"), "other-hidden-text");
});

test("undo and --rollback take back what groups and onFailure did", async () => {
  const here = site([
    { assertions: [write("a", "1"), sh("false")], onFailure: [write("b", "2")] },
    sh("false", { when: "{'fail' in vars}" }),
  ]);
  refused(await here.run("--rollback", "--var", "fail=1"), 1);
  assert.equal([here.has("a"), here.has("b")], [false, false]);
  assert.is((await here.run()).status, 0);
  assert.is((await here.command("undo")).status, 0);
  assert.equal([here.has("a"), here.has("b")], [false, false]);
});

test("a script that only reads passes --failOnDrift, previews exactly, and writes no journal", async () => {
  const here = site([
    ask("echo 7", { id: "n" }),
    { set: { n: "{Number(steps.n.result.stdout)}" } },
    { print: "{`${vars.n} ${os.kernel.length > 0}`}" },
  ]);
  const [real, preview] = [await here.run("--failOnDrift"), await here.run("--failOnDrift", "-a")];
  assert.equal([real.status, preview.status, printed(real)], [0, 0, ["7 true"]]);
  assert.is(preview.stdout, real.stdout);
  assert.equal((await here.command("history")).records, []);
});

for (const [step, message] of [
  [{ assert: "FileExists", with: { file: "f" }, print: "x" }, 'has both "assert" and "print"'],
  [{ asertions: [] }, 'Did you mean "assertions"'],
  [{ assertions: [], rescue: [] }, 'Did you mean "onFailure"'],
  [{ print: "x", as: "y" }, '"as" names the item of "forEach"'],
  [{ print: "x", retry: { times: 1 } }, 'has no key "retry"'],
  [{ runHandlers: false }, "must be true"],
  [{ set: "{({ a: 1 })}" }, '"set" must be an object'],
  [{ assertions: [{ assertions: [{ assert: "FileExist" }] }] }, 'Did you mean "FileExists"'],
  [{ assertions: [], notify: "nobody" }, 'Unknown handler "nobody"'],
  [{ print: "x", env: { A: true } }, '"env.A" must be text'],
]) {
  test(`${JSON.stringify(step)} is refused before anything runs`, async () => {
    const here = site([log("first"), step]);
    refused(await here.run(), 2, message, /site.json5:\d+:\d+/);
    assert.not.ok(here.has("log"));
  });
}

test.run();

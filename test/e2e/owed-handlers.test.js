import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { project } from "../support/site.js";

const gate = { assert: "CommandSucceeded", with: { command: "test ! -e broken", readOnly: true } };
const site = (assertions, handlers, files) =>
  project({ "site.json5": { assertions, handlers }, broken: "", log: "", ...files });
const app = (more) =>
  site(
    [write("{`${vars.app}.conf`}", "new", { notify: "reload", id: "conf" }), gate],
    { reload: sh("{`test ! -e ${vars.app}.bad && echo ${vars.app} >>log`}", more) },
    { "b.conf": "new" },
  );
const passes = async (running) => {
  const run = await running;
  assert.is(run.status, 0, run.output);
  return run;
};

test("a debt is paid once, with the arguments that it was owed for", async () => {
  const here = app();
  refused(await here.run("--var", "app=a"), 1);
  here.remove("broken");
  assert.is((await passes(here.run("--var", "app=b", "-a"))).steps.at(-1).handler, "reload");
  for (const name of ["b", "b", "a"]) await passes(here.run("--var", `app=${name}`));
  assert.is(here.read("log"), "a\n");
});

test("a run that notifies with the same arguments pays once, and with others pays both", async () => {
  for (const [second, expected] of [
    ["a", "a\n"],
    ["c", "c\na\n"],
  ]) {
    const here = app();
    refused(await here.run("--var", "app=a"), 1);
    here.remove("broken");
    here.remove("a.conf");
    await passes(here.run("--var", `app=${second}`));
    assert.is(here.read("log"), expected);
  }
});

test("arguments that fail block no run that has others, and stay owed for one that has them", async () => {
  const here = app();
  here.put({ "a.bad": "" });
  here.remove("broken");
  refused(await here.run("--var", "app=a"), 1);
  refused(await here.run("--var", "app=b"), 0, "stays owed until a run has the arguments");
  succeeded(await here.run("--var", "app=b"), "asserted", "asserted");
  refused(await here.run("--var", "app=a"), 1);
  here.remove("a.bad");
  await passes(here.run("--var", "app=a"));
  assert.is(here.read("log"), "b\na\n");
});

test("an owed handler whose when asks about the step that notified it runs", async () => {
  for (const when of ["{steps.conf.rectified}", "{results[0].rectified}"]) {
    const here = app({ when });
    refused(await here.run("--var", "app=a"), 1);
    here.remove("broken");
    for (const _ of [1, 2]) await passes(here.run("--var", "app=a"));
    assert.is(here.read("log"), "a\n", when);
  }
});

test("a variable that holds a handler back leaves it owed", async () => {
  const here = app({ when: "{vars.allow === 'yes' && steps.conf.rectified}" });
  refused(await here.run("--var", "app=a", "--var", "allow=yes"), 1);
  here.remove("broken");
  await passes(here.run("--var", "app=a", "--var", "allow=no"));
  assert.is(here.read("log"), "");
  await passes(here.run("--var", "app=a", "--var", "allow=yes"));
  assert.is(here.read("log"), "a\n");
});

test("a handler with forEach is owed for the items that it had", async () => {
  const here = site([write("conf", "new", { notify: "h" }), gate], {
    h: sh("{`echo ${item} >>log`}", { forEach: "{vars.list.split(',')}" }),
  });
  refused(await here.run("--var", "list=a,b"), 1);
  here.remove("broken");
  await passes(here.run("--var", "list=b,c"));
  assert.is(here.read("log"), "a\nb\n");
});

test("secret arguments are not written down, and a path with a gap is not paid as if it were meant", async () => {
  const here = site(
    [write("conf", "new", { notify: ["secret", "clear"] }), gate],
    {
      secret: sh("{`echo ${vars.token} >>log`}", { secret: true }),
      clear: { assert: "DirectoryDeleted", with: { directory: "{`data/${vars.user}`}" } },
    },
    { "data/ann/file": "" },
  );
  refused(await here.run("--var", "token=t0ken-text", "--var", "user="), 1);
  const [stored] = fs.globSync(path.join(here.state, "**/handlers.json"));
  assert.not.match(fs.readFileSync(stored, "utf8"), /t0ken|data/);
  here.remove("broken");
  await passes(here.run("--var", "token=t0ken-text", "--var", "user=bob"));
  assert.equal([here.read("log"), here.has("data/ann/file")], ["t0ken-text\n", true]);
});

const service = (...more) =>
  site(
    [write("conf", "new", { notify: "restart" }), ...more],
    { restart: sh("cp conf loaded; echo restart >>log; ! grep -q new conf || test ! -e fussy") },
    { conf: "old", loaded: "old" },
  );

test("undoing a run whose handler a later run paid runs that handler", async () => {
  const here = service(gate);
  refused(await here.run(), 1);
  here.remove("broken");
  await passes(here.run());
  assert.is(here.read("loaded"), "new");
  for (const _ of [1, 2]) await passes(here.command("undo"));
  assert.equal([here.read("conf"), here.read("loaded")], ["old", "old"]);
});

test("after a rollback or an undo nothing is owed, unless a change that notified is still there", async () => {
  const lasting = sh("true", { notify: "restart" });
  for (const [steps, flags, files, restarts] of [
    [[], ["--rollback"], { fussy: "" }, 2],
    [[sh("false")], ["--rollback"], {}, 0],
    [[sh("false")], [], {}, 0],
    [[lasting, gate], ["--rollback"], {}, 1],
  ]) {
    const here = service(...steps);
    here.put(files);
    refused(await here.run(...flags), 1);
    if (flags.length === 0) await passes(here.command("undo"));
    here.put({
      "site.json5": {
        handlers: {
          restart: sh("cp conf loaded; echo restart >>log; ! grep -q new conf || test ! -e fussy"),
        },
      },
    });
    await passes(here.run());
    assert.equal([here.read("loaded"), here.read("log")], ["old", "restart\n".repeat(restarts)]);
  }
});

test("a check that fails while handlers are queued runs them and tries again, but a guard does not", async () => {
  const holds = (condition) => ({ assert: "ConditionHolds", with: { condition } });
  const here = service(holds("{fs.readFile('loaded') === 'new'}"), sh("echo later >>log"));
  succeeded(await here.run(), "rectified", "rectified", "asserted", "rectified");
  assert.is(here.read("log"), "restart\nlater\n");
  for (const guard of [holds("{host.name === 'other'}"), gate]) {
    const guarded = service(guard);
    refused(await guarded.run(), 1);
    assert.is(guarded.read("log"), "");
  }
});

test("an owed handler that fails at an early runHandlers lets the run reach the step that mends it", async () => {
  const here = site([{ runHandlers: true }, write("conf", "{vars.text}", { notify: "h" })], {
    h: sh("grep good conf >>log"),
  });
  refused(await here.run("--var", "text=bad"), 1);
  await passes(here.run("--var", "text=good"));
  succeeded(await here.run("--var", "text=good"), "asserted");
  assert.is(here.read("log"), "good\n");
});

test.run();

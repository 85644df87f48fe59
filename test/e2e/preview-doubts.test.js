import { test } from "uvu";
import * as assert from "uvu/assert";
import { file, sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { project } from "../support/site.js";

const preview = (script, files, ...flags) => project({ "site.json5": script, ...files }).run("-a", ...flags);
const doubted = ({ steps }) => steps.map(({ reason }) => reason !== undefined);

test("an unless that was asked before the changes above is not vouched for, nor is its handler ruled out", async () => {
  const load = {
    assert: "CommandSucceeded",
    with: { command: "cp conf loaded", unless: "cmp conf loaded" },
    notify: "h",
  };
  const script = { assertions: [write("conf", "new"), load], handlers: { h: sh("true") } };
  const run = succeeded(
    await preview(script, { conf: "old", loaded: "old" }),
    "wouldRectify",
    "asserted",
    "wouldRectify",
  );
  assert.equal(doubted(run), [false, true, true]);
  assert.is(run.records.at(-1).summary.uncertain, 2);
  refused(
    await preview(script, { conf: "old", loaded: "old" }, "--output", "pretty"),
    0,
    "? asserted",
    "cannot judge 2 of them",
  );

  const settled = succeeded(await preview(script, { conf: "new", loaded: "new" }), "asserted", "asserted");
  assert.equal([doubted(settled), "uncertain" in settled.records.at(-1).summary], [[false, false], false]);
});

test("after a command, what holds now may not, and a when that reads files may turn true", async () => {
  const run = await preview(
    [
      file("kept"),
      sh("rm kept; touch made"),
      file("kept"),
      file("x", { when: "{fs.exists('made')}" }),
      file("x", { when: false }),
    ],
    { kept: "" },
  );
  succeeded(run, "asserted", "wouldRectify", "asserted", "skipped", "skipped");
  assert.equal(doubted(run), [false, false, true, true, false]);
});

test("a file whose folder and owner may come with an unknown change shows its content, and gets no false advice", async () => {
  const owned = {
    assert: "FileContains",
    with: { file: "etc/app/conf", contents: "port 80\n", owner: "no-such-user-yet" },
  };
  const { steps } = succeeded(
    await preview([sh("install-app"), owned], {}, "--diff"),
    "wouldRectify",
    "wouldRectify",
  );
  assert.match(steps[1].diff, "+port 80");
  assert.not.match(steps[1].reason, "Assert");
  refused(await preview([write("etc/app/conf")]), 1, "Assert DirectoryExists first");
});

test("of several unknown changes, the last is not blamed alone", async () => {
  const { steps } = await preview([
    sh("mkdir a b", { secret: true }),
    write("a/file"),
    sh("true"),
    write("b/file"),
  ]);
  assert.match(steps[1].reason, /\(the secret CommandSucceeded at line \d+\)/);
  assert.match(steps[3].reason, /\(run the command at .*, or an earlier one\)/);
});

test("a when that only has the letters fs in it needs no become", async () => {
  succeeded(
    await project({
      "site.json5": {
        vars: { fs: "ext4" },
        assertions: [file("x", { when: "{vars.fs === 'zfs'}", become: "no-such-user" })],
      },
    }).run(),
    "skipped",
  );
});

test.run();

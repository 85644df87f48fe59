import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, scriptText, trowel } from "../support/trowel.js";

const here = (assertions, more = {}) => ({ hosts: "localhost", assertions: [assertions].flat(), ...more });
const read = (cwd, name) => fs.readFileSync(path.join(cwd, name), "utf8");
const headings = ({ records }) => records.flatMap((record) => (record.stage ? record.description : []));
// No test here gets as far as a login.
const HOSTS = JSON.stringify({
  groups: { web: { vars: { port: 80 } }, cache: {} },
  hosts: [
    { host: "127.0.0.1:1", name: "web1", groups: "web" },
    { host: "127.0.0.1:1", name: "db1", groups: "db" },
  ],
});
const check = (script, flags = [], files = {}) =>
  apply(script, { cwd: scratch({ hosts: HOSTS, ...files }), flags: ["check", "-f", "hosts", ...flags] });

test("variables, ids and predictions last through the stages, which are one run to undo", async () => {
  const cwd = scratch();
  const env = { TROWEL_STATE_DIR: scratch() };
  const script = {
    vars: { count: 1 },
    stages: [
      here([
        { assert: "DirectoryExists", with: { directory: "d" }, id: "made" },
        { set: { count: "{vars.count + 1}" } },
      ]),
      here(write("d/f", "{`${vars.count} ${steps.made.rectified}`}"), { description: "Fill" }),
    ],
  };
  const preview = succeeded(
    await apply(script, { cwd, env, flags: ["-a", "--diff"] }),
    "wouldRectify",
    "wouldRectify",
  );
  assert.match(preview.steps[1].diff, "+2 true");
  assert.equal(headings(preview), ["Stage 1", "Stage 2: Fill"]);
  assert.equal(fs.readdirSync(env.TROWEL_STATE_DIR), []);
  succeeded(await apply(script, { cwd, env }), "rectified", "rectified");
  assert.is(read(cwd, "d/f"), "2 true");
  assert.is((await trowel(["history"], { env })).records.length, 1);
  succeeded(await trowel(["undo"], { env }), "rectified", "rectified");
  assert.equal(fs.readdirSync(cwd), ["site.json5"]);
});

test("handlers run at the end of each stage, and a later stage may take back what an earlier one did", async () => {
  const cwd = scratch();
  const script = {
    stages: ["on", "off"].map((state) => here(write("mode", state, { notify: "log" }))),
    handlers: { log: sh("cat mode >>log") },
  };
  const run = succeeded(await apply(script, { cwd }), ...Array(4).fill("rectified"));
  assert.is(read(cwd, "log"), "onoff");
  assert.is(run.stderr, "");
});

test("an owed handler that fails does not keep the run from the stage that mends it", async () => {
  const [cwd, env] = [scratch(), { TROWEL_STATE_DIR: scratch() }];
  const script = (text) => ({
    stages: [here(write("base")), here(write("conf", text, { notify: "load" }))],
    handlers: { load: sh("grep -q good conf && echo loaded >>log") },
  });
  refused(await apply(script("bad"), { cwd, env }), 1, /next run will run these handlers: load/);
  assert.is((await apply(script("good"), { cwd, env })).status, 0);
  assert.is(read(cwd, "log"), "loaded\n");
  succeeded(await apply(script("good"), { cwd, env }), "asserted", "asserted");
});

test("--rollback and --rollbackAll take back the earlier stages too", async () => {
  for (const flag of ["--rollback", "--rollbackAll"]) {
    const [cwd, env] = [scratch({ f: "old" }), { TROWEL_STATE_DIR: scratch() }];
    const stages = [here(write("f", "1")), here([write("f", "2"), write("g")]), here({ todo: "Fail" })];
    refused(await apply({ stages }, { cwd, env, flags: [flag] }), 1, /Left to do/);
    assert.equal([read(cwd, "f"), fs.existsSync(path.join(cwd, "g"))], ["old", false]);
    assert.is((await trowel(["history"], { env })).records[0].status, "undone");
  }
});

test("tags pick stages, with their before and after, and what is shared is still there", async () => {
  const cwd = scratch({
    "db.json5": scriptText({ params: {}, assertions: [write("db"), { share: { port: 5432 } }] }),
  });
  const stages = [
    { hosts: "localhost", use: "db.json5", before: here(write("needless")) },
    here(write("app", "{String(hosts.inGroup('localhost')[0].shared.port)}"), {
      tags: "app",
      before: here(write("before")),
    }),
  ];
  succeeded(await apply({ stages }, { cwd, flags: ["--tags", "app"] }), "rectified", "rectified");
  assert.equal(fs.readdirSync(cwd).sort(), ["app", "before", "db.json5", "site.json5"]);
  assert.is(read(cwd, "app"), "5432");
});

test("a file that one stage builds is read when the next begins", async () => {
  const cwd = scratch({ "files/built": "stale" });
  const upload = { assert: "FileUploaded", with: { fromFile: "files/built", toFile: "copy" } };
  succeeded(
    await apply({ stages: [here(write("files/built", "fresh and longer")), here(upload)] }, { cwd }),
    "rectified",
    "rectified",
  );
  assert.is(read(cwd, "copy"), "fresh and longer");
});

test("code may have its own hosts and batch, and a run with no host has an empty list", async () => {
  const cwd = scratch();
  const texts = [
    "{const hosts = ['a']; hosts.join()}",
    "{batch = 2; String(batch)}",
    "{String(hosts.length)}",
  ];
  await apply(
    texts.map((text, index) => write(`f${index}`, text)),
    { cwd },
  );
  assert.equal(
    [0, 1, 2].map((index) => read(cwd, `f${index}`)),
    ["a", "2", "0"],
  );
  refused(await apply([{ print: "{batch}" }]), 1, /Warning: batch is not defined/, /read as vars\.batch/);
});

test("a mistake in a stage is found, with its place, before any login", async () => {
  const web = (more) => ({ stages: [{ hosts: "web", assertions: [], ...more }] });
  const mistakes = [
    [web({ hosts: "wbe" }), /site.json5:\d+:\d+.*"wbe" matches no host or group. Did you mean "web"/],
    [web({ hosts: undefined }), /A stage needs .*"hosts"/],
    [web({ hosts: "{vars.group}" }), /must be written out/],
    [web({ hosts: "web,localhost" }), /stands alone/],
    [web({ bacth: 1 }), /Did you mean "batch"/],
    [web({ batch: "200%" }), /share up to "100%"/],
    [web({ batch: 0 }), /"batch"/],
    [web({ before: { hosts: "db", once: true, assertions: [] } }), /"once"/],
    [web({ after: { hosts: "db", assertions: [{ assert: "FileExist" }] } }), /Did you mean "FileExists"/],
    [{ stages: [{ hosts: "web", ...write("f") }] }, /A stage runs a "use" or a list/],
    [{ ...web(), assertions: [] }, /not both/],
    [[{ use: "staged.json5" }], /staged.json5.*Only the script that is run/],
    [{ includes: ["base.json5"], stages: [here([]), ...web().stages] }, /would run on the controller too/],
    [web({ hosts: "*", assertions: [{ print: "{vars.port}" }] }), /vars.port is not defined on db1/],
  ];
  const files = { "staged.json5": scriptText(web()), "base.json5": scriptText(write("f")) };
  for (const [script, pattern] of mistakes) refused(await check(script, [], files), 2, pattern);
  assert.is((await check(web({ assertions: [{ print: "{vars.port}" }] }))).status, 0);
  assert.is((await check(web({ hosts: "cache" }))).status, 0);
  refused(await apply(web()), 2, /for the hosts "web", and none is named/);
});

test("--shard is refused for what needs one controller", async () => {
  const stage = { hosts: "web", assertions: [] };
  const needs = { once: true, before: stage, after: stage, assertions: [{ share: { a: 1 } }] };
  const sharded = (more, ...flags) =>
    apply(
      { stages: [{ ...stage, ...more }] },
      { cwd: scratch({ hosts: HOSTS }), flags: ["-f", "hosts", "--limit", "db", "--shard", "1/1", ...flags] },
    );
  for (const [key, value] of Object.entries(needs))
    refused(await sharded({ [key]: value }), 2, /needs one controller/);
  refused(await sharded({}, "--rollbackAll"), 2, /--rollbackAll needs one controller/);
  refused(await sharded({}), 0, /Skipping stage 1: none of its hosts takes part/);
});

test.run();

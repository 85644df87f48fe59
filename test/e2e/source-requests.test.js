import { spawn } from "node:child_process";
import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { AgentClient } from "../../src/agent/client.ts";
import { Preamble } from "../../src/agent/greeting.ts";
import { loadPlan } from "../../src/script/load.ts";
import { controllerFor } from "../../src/sources/controller.ts";
import { scratch, scriptText, TROWEL, writeFiles } from "../support/trowel.js";

/** In memory where possible: on a busy disk, syncing 2,000 files and their journal takes minutes. */
const memory = fs.mkdtempSync(path.join(fs.existsSync("/dev/shm") ? "/dev/shm" : scratch(), "trowel-test-"));
process.on("exit", () => fs.rmSync(memory, { recursive: true, force: true }));

const numbers = (count) => Array.from({ length: count }, (_, index) => index);
const numbered = (count, name, text) => Object.fromEntries(numbers(count).map((n) => [name(n), text(n)]));

async function load(folder, script) {
  writeFiles(folder, { "site.json5": scriptText(script) });
  const loaded = await loadPlan(path.join(folder, "site.json5"), catalogue);
  return { plan: loaded.plan, controller: controllerFor(loaded) };
}

/** Has a real agent apply a plan in `cwd`, and counts what it asks of the controller. */
async function measure({ plan, controller }, cwd) {
  const seen = { requests: 0, bytes: 0, statuses: new Set() };
  const counting = {
    call(...request) {
      seen.requests++;
      return controller.call(...request);
    },
    async *stream(...request) {
      seen.requests++;
      for await (const chunk of controller.stream(...request)) {
        seen.bytes += chunk.length;
        yield chunk;
      }
    },
  };
  const env = { PATH: process.env.PATH, TROWEL_STATE_DIR: path.join(memory, "state") };
  const agent = spawn(TROWEL, ["__agent"], { cwd, env, stdio: ["pipe", "pipe", "inherit"] });
  const exited = new Promise((resolve) => agent.on("exit", resolve));
  const preamble = new Preamble(agent.stdout);
  await preamble.next();
  preamble.release();
  const settings = {
    runId: "20200101-000000-0000",
    assertOnly: false,
    diff: false,
    debug: false,
    secrets: [],
  };
  const work = { command: "apply", plan, vars: {}, locals: {}, tags: [], skipTags: [], rollback: false };
  const emit = ({ record }) => record && seen.statuses.add(record.error?.message ?? record.status);
  const { signal } = new AbortController();
  const request = { ...work, settings, host: { name: "test", groups: [] } };
  const timing = { aliveInterval: 15, deadAfter: 60 };
  const client = new AgentClient(agent, signal, timing);
  try {
    await client.request(request, { emit, controller: counting, stop: signal });
  } finally {
    client.close();
    agent.stdin.end();
    await exited;
  }
  return { ...seen, statuses: [...seen.statuses] };
}

test("2,000 files take two requests, and later runs send only what differs", async () => {
  const folder = scratch(
    numbered(
      2000,
      (n) => `site/${n % 40}/${n}`,
      (n) => String(n).padStart(100),
    ),
  );
  const loaded = await load(folder, {
    assert: "DirectoryUploaded",
    with: { fromDirectory: "site", toDirectory: "www" },
  });
  const host = fs.mkdtempSync(path.join(memory, "host-"));
  assert.equal(await measure(loaded, host), { requests: 2, bytes: 200_000, statuses: ["rectified"] });
  assert.equal(await measure(loaded, host), { requests: 1, bytes: 0, statuses: ["asserted"] });
  writeFiles(host, { "www/7/1007": "x".repeat(100) });
  assert.equal(await measure(loaded, host), { requests: 2, bytes: 100, statuses: ["rectified"] });
  assert.is(fs.readFileSync(`${host}/www/7/1007`, "utf8").trim(), "1007");
});

test("1,000 warm assertions ask no more than 10, by literal names or computed ones", async () => {
  const folder = scratch({
    ...numbered(500, (n) => `files/${n}`, String),
    ...numbered(
      500,
      (n) => `templates/${n}`,
      (n) => `<%= ${n} %>`,
    ),
  });
  const host = scratch(numbered(500, String, String));
  const pair = (file, template, to, more) => [
    { assert: "FileUploaded", with: { fromFile: file, toFile: to }, ...more },
    { assert: "FileRendered", with: { template, file: to }, ...more },
  ];
  const literal = (count) => numbers(count).flatMap((n) => pair(`files/${n}`, `templates/${n}`, `${n}`));
  const computed = (count) =>
    pair("{`files/${item}`}", "{`templates/${item}`}", "{`${item}`}", { forEach: numbers(count) });
  for (const [script, requests] of [
    [literal, 1],
    [computed, 9],
  ]) {
    for (const count of [5, 500]) {
      assert.equal(await measure(await load(folder, script(count)), host), {
        requests,
        bytes: 0,
        statuses: ["asserted"],
      });
    }
  }
});

test("a source is hashed once for all hosts", async () => {
  const folder = scratch({ a: "first" });
  const { controller } = await load(folder, { assert: "FileUploaded", with: { fromFile: "a", toFile: "b" } });
  const describe = () =>
    controller.call("source", { script: `${folder}/site.json5`, kind: "file", name: "a" });
  const first = structuredClone(await describe());
  fs.rmSync(`${folder}/a`);
  assert.equal(await describe(), first);
});

test("the controller checks each request by itself", async () => {
  const folder = scratch({ "dir/a": "a", "files/b": "b", private: "p", "other/files/c": "c" });
  fs.symlinkSync("../private", `${folder}/dir/link`);
  fs.symlinkSync("../private", `${folder}/files/link`);
  const script = `${folder}/site.json5`;
  const literal = { assert: "DirectoryUploaded", with: { fromDirectory: "dir", toDirectory: "x" } };
  const computed = { assert: "FileUploaded", with: { fromFile: "{vars.name}", toFile: "x" } };
  const [strict, open] = [await load(folder, literal), await load(folder, [literal, computed])];
  const fetched = ({ controller }, request) =>
    Array.fromAsync(controller.stream("upload", { script, kind: "file", indexes: [0], ...request })).then(
      (chunks) => chunks.join(""),
      (error) => error.message,
    );
  const dir = { kind: "directory", name: "dir" };

  assert.is(await fetched(strict, { ...dir, indexes: [1] }), "a");
  assert.is(await fetched(open, { name: "files/b" }), "b");
  for (const [loaded, request, refusal] of [
    [strict, { name: "files/b" }, /Refusing/],
    [open, { name: "private" }, /Refusing/],
    [open, { name: "dir/a" }, /Refusing/],
    [open, { name: "files/link" }, /Refusing/],
    [open, { name: "files/c", script: `${folder}/other/site.json5` }, /Refusing/],
    [open, { ...dir, indexes: [2] }, /not in the source/],
    [open, { ...dir, indexes: ["length"] }, /not in the source/],
    [open, { ...dir, indexes: 1 }, /malformed/],
    [open, { name: ["files/b"] }, /malformed/],
  ]) {
    assert.match(await fetched(loaded, request), refusal, JSON.stringify(request));
  }
  const similar = (loaded, name) => loaded.controller.call("similarSources", { script, kind: "file", name });
  assert.equal(
    (await similar(open, "files/z")).map(([key]) => key.split("\0").at(-1)),
    ["files/b"],
  );
  assert.equal(await similar(open, "other/files/z"), []);
  assert.equal(await similar(strict, "files/z"), []);
});

test.run();

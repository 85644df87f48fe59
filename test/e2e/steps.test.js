import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { sh, write } from "../support/assertions.js";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch, until } from "../support/trowel.js";

const read = (cwd, file) =>
  fs.existsSync(path.join(cwd, file)) ? fs.readFileSync(path.join(cwd, file), "utf8") : undefined;
const own = () => ({ cwd: scratch(), env: { TROWEL_STATE_DIR: scratch() } });

test("forEach binds item, when is asked for each, and id makes the step readable", async () => {
  const cwd = scratch();
  const script = [
    write("{item.name}", "{item.text ?? 'none'}", {
      id: "all",
      forEach: [{ name: "a", text: "{'A'}" }, { name: "b" }, { name: "c" }],
      when: "{item.name !== 'c'}",
    }),
    write("never", "", { id: "empty", forEach: "{[]}" }),
    write("never", "", { forEach: "{vars.optional}", when: "{'optional' in vars}" }),
    write("out", "{JSON.stringify(steps)}"),
  ];
  succeeded(
    await apply(script, { cwd }),
    "rectified",
    "rectified",
    "skipped",
    "skipped",
    "skipped",
    "rectified",
  );
  assert.equal([read(cwd, "a"), read(cwd, "b")], ["A", "none"]);
  assert.equal(JSON.parse(read(cwd, "out")), {
    all: {
      rectified: true,
      skipped: false,
      failed: false,
      result: [{ file: "a" }, { file: "b" }],
      items: [
        {
          item: { name: "a", text: "A" },
          rectified: true,
          skipped: false,
          failed: false,
          result: { file: "a" },
        },
        { item: { name: "b" }, rectified: true, skipped: false, failed: false, result: { file: "b" } },
        { item: { name: "c" }, rectified: false, skipped: true, failed: false, result: null },
      ],
    },
    empty: { rectified: false, skipped: true, failed: false, result: [], items: [] },
  });
  refused(await apply(write("a", "", { forEach: "{'text'}" })), 1, '"forEach" must be a list');
  refused(await apply(write("a", "", { forEach: "{Array(100001).fill(0)}" })), 1, "the limit is 100,000");
  refused(
    await apply([write("{item}", "", { id: "x" }), write("a", "", { id: "x" })]),
    2,
    "item is not defined",
    'The id "x" is declared already',
  );
});

test("tags choose assertions, and handlers run whatever the tags", async () => {
  const script = {
    assertions: [
      write("a", "", { tags: "web", notify: "h" }),
      write("b", "", { tags: ["web", "slow"] }),
      write("c"),
    ],
    handlers: { h: write("h") },
  };
  succeeded(
    await apply(script, { flags: ["--tags", "web", "--skipTags", "slow"] }),
    "rectified",
    "skipped",
    "skipped",
    "rectified",
  );
  succeeded(await apply(script, { flags: ["--skip-tags", "web,slow"] }), "skipped", "skipped", "rectified");
});

test("retry makes that many more attempts, and ignoreErrors goes on", async () => {
  const cwd = scratch();
  const third = (file, times, more) =>
    sh(`printf x >>${file}; test $(wc -c <${file}) -ge 3`, { retry: { times, delay: 0 }, ...more });
  const run = await apply(
    [third("a", 5), third("b", 1, { ignoreErrors: true, id: "b" }), write("c", "{String(steps.b.failed)}")],
    { cwd },
  );
  succeeded(run, "rectified", "failed", "rectified");
  assert.equal(
    ["a", "b", "c"].map((file) => read(cwd, file)),
    ["xxx", "xx", "true"],
  );
  assert.equal(run.records.at(-1).summary, {
    asserted: 0,
    rectified: 2,
    wouldRectify: 0,
    skipped: 0,
    failed: 0,
    ignored: 1,
  });
});

test("timeout ends an asserter that never returns", async () => {
  const cwd = scratch({ "m.js": "exports.Stuck = class { assert() { return new Promise(() => {}); } };" });
  refused(
    await apply({ asserters: ["m.js"], assertions: [{ assert: "Stuck", timeout: 0.1 }] }, { cwd }),
    1,
    "Timed out after 0.1 s",
  );
});

const handlers = {
  first: sh("printf 1 >>log", { notify: "third" }),
  second: sh("printf 2 >>log"),
  third: sh("printf 3 >>log"),
  idle: sh("printf 4 >>log"),
};

test("handlers run once, at the end, in the order declared, and only after a change", async () => {
  const options = own();
  const script = {
    assertions: [write("a", "", { notify: ["second", "first"] }), write("b", "", { notify: "second" })],
    handlers,
  };
  succeeded(await apply(script, { ...options, flags: ["-a"] }), ...Array(5).fill("wouldRectify"));
  assert.equal(
    (await apply(script, options)).steps.map(({ handler }) => handler),
    [undefined, undefined, "first", "second", "third"],
  );
  succeeded(await apply(script, options), "asserted", "asserted");
  assert.is(read(options.cwd, "log"), "123");
  refused(
    await apply({ handlers: { a: sh("true"), b: sh("true", { notify: "a" }) } }),
    2,
    "can notify only those below it",
  );
});

for (const [what, command] of [
  ["a failure", "test -e mended"],
  ["a kill", "test -e mended || kill -9 $PPID"],
]) {
  test(`after ${what}, the next run of that script runs the handler, once`, async () => {
    const options = own();
    const script = { assertions: [write("conf", "new", { notify: "second" }), sh(command)], handlers };
    assert.is.not((await apply(script, options)).status, 0);
    succeeded(
      await apply({ handlers: { second: sh("echo another project") } }, { ...options, cwd: scratch() }),
    );
    fs.writeFileSync(path.join(options.cwd, "mended"), "");
    succeeded(await apply(script, { ...options, flags: ["-a"] }), "asserted", "wouldRectify", "wouldRectify");
    assert.is(read(options.cwd, "log"), undefined);
    assert.match(
      succeeded(await apply(script, options), "asserted", "rectified", "rectified").stderr,
      "Still owed from an earlier run: second",
    );
    succeeded(await apply(script, options), "asserted", "rectified");
    assert.is(read(options.cwd, "log"), "2");
  });
}

test("a handler that fails stays owed, also once it is corrected; a change that never began owes nothing", async () => {
  const options = own();
  const script = (command) => ({
    assertions: [write("conf", "", { notify: "h" })],
    handlers: { h: sh(command) },
  });
  refused(await apply(script("false"), options), 1, "The next run will run these handlers: h");
  succeeded(await apply(script("true"), options), "asserted", "rectified");
  refused(
    await apply({ ...script("true"), assertions: [write("no/such", "", { notify: "h" })] }, options),
    1,
  );
  succeeded(await apply(script("true"), options), "asserted");
});

async function interrupt(signals) {
  const cwd = scratch();
  let [child, said] = [undefined, ""];
  const running = apply(
    [sh("echo $$ >pid; until test -e go; do sleep 0.05; done; touch finished"), write("later")],
    {
      cwd,
      started(process) {
        child = process;
        child.stderr.on("data", (data) => {
          said += data;
        });
      },
    },
  );
  await until("the command starts", () => read(cwd, "pid"));
  child.kill("SIGINT");
  await until("the signal is heard", () => said.includes("Stopping"));
  if (signals === 2) child.kill("SIGINT");
  else fs.writeFileSync(path.join(cwd, "go"), "");
  return { run: await running, cwd };
}

test("Ctrl-C finishes the assertion in hand, and a second one ends it", async () => {
  const once = await interrupt(1);
  assert.equal(
    [once.run.status, once.run.statuses, read(once.cwd, "finished"), read(once.cwd, "later")],
    [130, ["rectified"], "", undefined],
  );
  const twice = await interrupt(2);
  assert.is(twice.run.status, 130);
  await until("the command has ended", () => {
    try {
      return !process.kill(Number(read(twice.cwd, "pid")), 0);
    } catch {
      return true;
    }
  });
});

test.run();

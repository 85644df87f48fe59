import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { printed, project } from "../support/site.js";

const DATABASE = {
  settings: { description: "A database." },
  params: {
    name: { type: "text", description: "Its name." },
    port: { type: "integer", default: 5432 },
    role: { choices: ["primary", "replica"], default: "primary" },
    password: { type: "text", secret: true, default: "hunter0" },
  },
  assertions: [{ assert: "FileExists", with: { file: "{vars.name}" }, notify: "shared" }],
};
const handlers = { shared: { assert: "FileExists", with: { file: "handled" } } };

test("`trowel asserters` shows a part's parameters in each format", async () => {
  const site = project({ "parts/db/main.json5": DATABASE, "site.json5": { assertions: [] } });
  const { stdout } = await site.command("asserters", "parts/db");
  assert.match(
    stdout,
    "parts/db: A database.\n\n  name (text; required)\n      Its name.\n  port (integer; default 5432)\n",
  );
  assert.match(stdout, 'role (any; one of "primary", "replica"; default "primary")');
  assert.match(stdout, '{ use: "parts/db", with: { name: "…" } }');
  assert.not.match(stdout, "hunter");
  for (const format of ["json", "json5"]) {
    const run = await site.command("asserters", "parts/db", "--output", format);
    const [{ part, args }] = run.records;
    assert.equal(
      [part, args[0]],
      ["parts/db", { name: "name", traits: "text; required", description: "Its name." }],
    );
    assert.not.match(run.output, "hunter");
  }
  refused(await site.command("asserters", "site.json5"), 2, /has no "params"/);
  refused(await site.command("asserters", "parts/none"), 2, /parts\/none/);
});

test("no error shows a value that is written for a secret parameter", async () => {
  const use = (args, more = "") => `{ use: "db.json5", with: { ${args} }, ${more} }`;
  for (const [status, said, step, vars = ""] of [
    [2, /"prot"/, use('name: "a", password: "hunter2", prot: 1')],
    [2, /Did you mean "password"/, use('name: "a", pasword: "hunter2"')],
    [2, /not valid/, use('name: "a", password: ["hunter2"]')],
    [2, /"prot"/, use('name: "a", prot: 1, password: "{item}"', 'forEach: ["hunter2"]')],
    [2, /"prot"/, use('name: "a", prot: 1'), 'password: "hunter2"'],
    [1, /null/, use('name: "{null.x}", password: "hunter2"')],
  ]) {
    const text = `{ vars: { ${vars} }, assertions: [${step}],\n handlers: ${JSON.stringify(handlers)} }`;
    const run = await project({ "db.json5": DATABASE, "site.json5": text }).run("--output", "pretty");
    assert.is(run.status, status, run.output);
    assert.match(run.output, said);
    assert.not.match(run.output, "hunter");
  }
});

test("check counts each assertion as written, in groups, parts and handlers", async () => {
  const use = { use: "db.json5", with: { name: "a" } };
  const group = {
    assertions: [use, handlers.shared],
    onFailure: [handlers.shared],
    always: [{ print: "x" }],
  };
  const site = project({ "db.json5": DATABASE, "site.json5": { assertions: [use, group], handlers } });
  assert.match((await site.run("check")).stderr, "4 assertions in 2 scripts");
});

test("a part's vars.local sees the shared variables, stays in the part, and cannot read a parameter", async () => {
  const part = (vars) => ({ params: { name: {} }, vars, assertions: [{ print: "{vars.local}" }] });
  const site = project({
    "part.json5": part({ local: { own: "{vars.team + vars.local.outer}" } }),
    "site.json5": {
      vars: { team: "ops", name: "shared", local: { outer: 1 } },
      assertions: [{ use: "part.json5", with: { name: "a" } }, { print: "{vars.local}" }],
    },
  });
  const run = await site.run();
  assert.equal(
    printed(run).map((text) => JSON.parse(text)),
    [{ outer: 1, own: "ops1" }, { outer: 1 }],
    run.output,
  );
  site.put({ "part.json5": part({ local: { own: "{vars.name}" } }) });
  refused(
    await site.run(),
    2,
    /part.json5:\d+:\d+: "vars.local" cannot read the parameter "name"\./,
    /used at site/,
  );
  site.put({ "part.json5": part({ file: "{vars.name + '.pem'}", local: { own: "{vars.file}" } }) });
  refused(await site.run(), 2, /the parameter "name", as it does through vars.file/);
});

test("two parts may share a module of asserters, but not export two classes of one name", async () => {
  const module = "exports.Fine = class { assert() { return true; } rectify() {} result() { return {}; } };";
  const part = (path) => ({ params: {}, asserters: [path], assertions: [{ assert: "Fine" }] });
  const site = project({
    "a/main.json5": part("own.cjs"),
    "a/own.cjs": module,
    "b/main.json5": part("../a/own.cjs"),
    "b/own.cjs": module,
    "site.json5": [{ use: "a" }, { use: "b" }],
  });
  succeeded(await site.run(), "asserted", "asserted");
  site.put({ "b/main.json5": part("own.cjs") });
  refused(
    await site.run(),
    2,
    /b\/own.cjs: another module exports Fine too: a\/own.cjs/,
    /under another name/,
  );
});

test.run();

import fs from "node:fs";
import path from "node:path";
import Ajv from "ajv";
import JSON5 from "json5";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { ROOT, trowel } from "../support/trowel.js";

const builtIns = await catalogue.registry();
let validate;
const accepts = (script, name) => assert.ok(validate(script), `${name}: ${JSON.stringify(validate.errors)}`);
const one = (assertion) => ({ assertions: [assertion] });
const file = (args, more) => ({ assert: "FileExists", with: { file: "a", ...args }, ...more });

test.before(async () => {
  const ajv = new Ajv({ strict: true, strictRequired: false });
  validate = ajv.compile(JSON.parse((await trowel(["schema"])).stdout));
});

test("every example script is accepted", () => {
  const documents = fs
    .globSync(path.join(ROOT, "docs/examples/**/*.json5"))
    .map((name) => [name, JSON5.parse(fs.readFileSync(name, "utf8"))]);
  // The others are host files and variable files.
  const scripts = documents.filter(
    ([, { assertions, includes, handlers }]) => assertions ?? includes ?? handlers,
  );
  assert.ok(scripts.length > 0);
  for (const [name, script] of scripts) accepts(script, name);
});

test("each asserter's example is accepted, also as expressions, and rejected with any argument misspelt", () => {
  for (const [name, { declaration }] of builtIns) {
    const { example } = declaration;
    accepts(one({ assert: name, with: example }), name);
    for (const [key, value] of Object.entries(example)) {
      accepts(one({ assert: name, with: { ...example, [key]: "{vars.x}" } }), `${name}.${key}`);
      const misspelt = { assert: name, with: { ...example, [`${key}x`]: value } };
      assert.not.ok(validate({ handlers: { h: misspelt } }), `${name}.${key}x`);
      assert.not.ok(validate(one(misspelt)), `${name}.${key}x`);
      assert.is(validate.errors[0].params.additionalProperty, `${key}x`);
    }
  }
});

test("each kind of step takes the keys of any step, and no others", () => {
  const keys = {
    description: "d",
    when: "{a}",
    forEach: { a: 1 },
    as: "x",
    id: "i",
    vars: { a: "{b}" },
    become: "www",
    tags: ["t"],
    env: { A: "a", B: 1, C: "{c}" },
    secret: true,
    ignoreErrors: true,
    notify: "{n}",
  };
  for (const step of [
    file({}, { changedWhen: "{result.x}", failedWhen: false }),
    { use: "parts/a", with: { a: [1] } },
    { use: "parts/a", with: "{vars.all}" },
    { assertions: [{ assertions: [file()] }], onFailure: [{ print: "x" }], always: [{ runHandlers: true }] },
    { set: { a: 1 } },
    { print: { a: "{b}" } },
    { runHandlers: true },
    { todo: "later" },
  ]) {
    const name = JSON.stringify(step);
    accepts(one(step), name);
    accepts(one({ ...step, ...keys }), name);
    assert.not.ok(validate(one({ ...step, whne: true })), name);
    assert.not.ok(validate(one({ assertions: [{ ...step, env: 1 }] })), name);
  }
  for (const step of [
    { use: "a", set: {} },
    { use: 1 },
    { set: [] },
    { print: "x", failedWhen: true },
    { runHandlers: false },
    { assertions: [], always: [file({ mdoe: 1 })] },
  ])
    assert.not.ok(validate(one(step)), JSON.stringify(step));
  const parameter = { type: "list", description: "d", default: [], choices: [[]], secret: true };
  accepts({ params: { a: parameter, b: {} }, settings: { become: "{a}", tags: "t" } }, "a part");
  assert.not.ok(validate({ params: { a: { type: "string" } } }));
  assert.not.ok(validate({ handlers: { h: { use: "a" } } }));
});

for (const [name, script] of Object.entries({
  "expressions in keys": one(file({}, { when: "{a\n}", become: "{b}", forEach: "{c}" })),
  "an expression for all arguments": one({ assert: "FileExists", with: "{vars.args}" }),
  "expressions deep in arguments": one(file({ mode: { user: "{a}" }, owner: { user: 0, group: "{b}" } })),
  "null for an optional argument": one(file({ mode: null })),
  "an alias": one({ assert: "FileExists", with: { path: "a" } }),
  "a custom asserter": { asserters: ["mine.js"], ...one({ assert: "Mine", with: { any: 1 } }) },
  "the other keys": {
    $schema: "./schema.json",
    settings: { when: "{a}" },
    vars: { a: [null] },
    ...one(file({}, { tags: "a", notify: ["h"], retry: { times: 2 }, secret: true })),
  },
})) {
  test(`accepts ${name}`, () => accepts(script, name));
}

for (const [name, script] of Object.entries({
  "a misspelt key": { asertions: [] },
  "a misspelt assertion key": one(file({}, { wehn: true })),
  "no arguments": one({ assert: "FileExists" }),
  "a missing argument": one({ assert: "FileExists", with: {} }),
  "a bare mode": one(file({ mode: 644 })),
  "text for a condition": one(file({}, { when: "yes" })),
  "an expression where none is evaluated": one(file({}, { timeout: "{1}" })),
  "tags on a handler": { handlers: { h: file({}, { tags: "a" }) } },
})) {
  test(`rejects ${name}`, () => assert.not.ok(validate(script)));
}

test.run();

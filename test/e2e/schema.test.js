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

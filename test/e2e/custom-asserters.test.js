import fs from "node:fs";
import path from "node:path";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { refused, succeeded } from "../support/expect.js";
import { apply, scratch } from "../support/trowel.js";

const BODY = `{
  constructor(container) { Object.assign(this, container); }
  async assert(node) {
    const { file } = node.value.with.value;
    if (file.type !== "string") throw new this.ScriptError("file must be a string", file);
    this.file = this.interpolator(file);
    return fs.existsSync(this.file);
  }
  async rectify() { console.log("noise"); fs.writeFileSync(this.file, word); }
  result(rectified) {
    return { rectified, os: this.util.osInfo().platform, n: this.runContext.vars.n, next: this.interpolator("{vars.n + 1}") };
  }
}`;
const use = (module, assertion = { assert: "Made", with: { file: "{'out' + vars.n}" } }) => ({
  asserters: [module],
  vars: { n: 1 },
  assertions: [assertion],
});

for (const [module, source] of Object.entries({
  "lib/a.js": `const fs = require("fs"); const { word } = require("./word.cjs"); module.exports = { Made: class ${BODY} };`,
  "lib/b.js": `import fs from "node:fs"; import { word } from "./word.cjs"; export class Made ${BODY}`,
  "lib/c.mjs": `import fs from "node:fs"; const { word } = await import("./word.cjs"); export default class Made ${BODY}`,
})) {
  test(`${module} is previewed, rectifies once, and prints nothing among the records`, async () => {
    const cwd = scratch({ [module]: source, "lib/word.cjs": "exports.word = 'hi';" });
    succeeded(await apply(use(module), { cwd, flags: ["-a"] }), "wouldRectify");
    const first = succeeded(await apply(use(module), { cwd }), "rectified");
    assert.equal(first.steps[0].result, { rectified: true, os: process.platform, n: 1, next: 2 });
    assert.is(first.stderr, "noise\n");
    assert.is(fs.readFileSync(path.join(cwd, "out1"), "utf8"), "hi");
    assert.is(succeeded(await apply(use(module), { cwd }), "asserted").steps[0].result.rectified, false);
    const { error } = await apply(
      `{asserters: ["${module}"], assertions: [{assert: "Made",\n with: {file: 1}}]}`,
      { cwd },
    );
    assert.equal(error, { message: "file must be a string", file: "site.json5", line: 2, column: 15 });
  });
}

test("one that declares its arguments is validated and previewed like a built-in", async () => {
  const cwd = scratch({
    "m.mjs": `import { Asserter, arg } from "trowel";
      export class Greeted extends Asserter({ summary: "", args: { file: arg.path("") }, example: {} }) {
        static previewable = true;
        async assert() { return this.system.files.holds(this.args.file, Buffer.from("hi")); }
        async rectify() { await this.system.files.write(this.args.file, Buffer.from("hi")); }
      }`,
  });
  refused(
    await apply(use("m.mjs", { assert: "Greeted", with: { fiel: "a" } }), { cwd }),
    2,
    'Did you mean "file"?',
  );
  const run = await apply(use("m.mjs", { assert: "Greeted", with: { file: "a" } }), {
    cwd,
    flags: ["-a", "--diff"],
  });
  assert.match(succeeded(run, "wouldRectify").steps[0].diff, "+hi");
});

test("asserting again is opt-in", async () => {
  const cwd = scratch({
    "m.js":
      "class A { assert() { return false; } rectify() {} }; exports.A = A; exports.B = class extends A { static verify = true; };",
  });
  succeeded(await apply(use("m.js", { assert: "A" }), { cwd }), "rectified");
  refused(await apply(use("m.js", { assert: "B" }), { cwd }), 1, "still does not hold");
});

test("a module that is broken, empty or missing is an invalid script, and a bad answer is a failure", async () => {
  const cwd = scratch({
    "bad.js": "\nclass {",
    "empty.js": "exports.a = 1;",
    "vague.js": "exports.Made = class { assert() {} };",
  });
  refused(await apply(use("bad.js"), { cwd }), 2, "site.json5:3:5: Cannot load bad.js (line 2)");
  refused(await apply(use("empty.js"), { cwd }), 2, "exports no class");
  refused(await apply(use("gone.js"), { cwd }), 2, "Cannot read gone.js");
  fs.writeFileSync(path.join(cwd, "half.js"), "exports.Made = class { assert() { return false; } };");
  refused(await apply(use("half.js"), { cwd }), 1, "has no rectify()");
  refused(await apply(use("vague.js"), { cwd }), 1, "must give true or false");
});

test.run();

import fs from "node:fs";
import path from "node:path";
import fc from "fast-check";
import JSON5 from "json5";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { catalogue } from "../../asserters/index.ts";
import { jinja } from "../../src/expression/helpers/jinja/jinja.ts";
import { text } from "../../src/expression/helpers/text.ts";
import { literalText } from "../../src/expression/syntax.ts";
import { importProject } from "../../src/import/importer.ts";
import { dataOf } from "../../src/import/input/nodes.ts";
import { parseYaml } from "../../src/import/input/yaml.ts";
import { modules } from "../../src/import/modules/index.ts";
import { Code, joined, js } from "../../src/import/output/code.ts";
import { withInner } from "../../src/import/output/step.ts";
import { json5Text } from "../../src/import/output/writer.ts";
import { PLAYBOOKS } from "../ansible/playbooks.js";
import { filesFor, SAMPLES } from "../ansible/samples.js";
import { holds } from "../support/property.js";
import { ROOT, scratch } from "../support/trowel.js";

const forAll = (arbitraries, check) => holds(fc.property(...arbitraries, check));
const asserters = await catalogue.registry();
const imported = (files) =>
  importProject({
    source: path.join(scratch(files), "site.yml"),
    inventories: [],
    vaultPasswords: [],
    asserters,
  });

function doneBy({ assert: name, with: args }) {
  if (name !== "CommandSucceeded") return name ?? [];
  const words =
    typeof args.command === "string"
      ? [args.command]
      : Array.isArray(args.command)
        ? args.command
        : [js(args.command)];
  return /[a-z][\w=$(-]+/.exec(words[0] === "sh" ? words[2] : words[0])[0];
}

test("each module comes to its asserters or programs", () => {
  const project = imported(filesFor(SAMPLES));
  assert.equal(
    [...project.todos.values()].map((todo) => todo.text),
    [],
  );
  const steps = project.files.get("site.json5").script.assertions;
  const found = SAMPLES.map(({ task }, at) => [
    task,
    withInner(steps.filter(({ description }) => description === String(at)))
      .flatMap(doneBy)
      .join(" "),
  ]);
  assert.equal(
    found.filter(([, own], at) => own !== SAMPLES[at].comesTo),
    [],
  );
});

test("every module has a sample, and is in the manual", () => {
  const samples = [
    ...SAMPLES.map(({ task }) => task),
    ...Object.values(PLAYBOOKS).flatMap(({ files }) => Object.values(files)),
  ].join("\n");
  const page = fs.readFileSync(path.join(ROOT, "docs/ansible-coverage.md"), "utf8");
  for (const name of modules().keys()) {
    assert.match(samples, new RegExp(`(^|- |\\{)${name}:`, "m"), name);
    assert.ok(page.includes(`\`${name}\``), name);
  }
});

test("keywords that name another user, or that cannot be kept, are never lost in silence", () => {
  const project = imported({
    "site.yml": `- hosts: all
  become: true
  become_user: app
  remote_user: me
  tasks:
    - {command: a, become_user: db}
    - {command: b, become: false, async: 9, poll: 1, tags: "x,y"}
    - {command: c, run_once: true}
    - {command: d, check_mode: true}
    - {command: e, async: 9, poll: 0}
    - {meta: end_play}
    - {command: f, notify: nobody}`,
  });
  const { settings, assertions } = JSON5.parse(json5Text(project.files.get("site.json5").script, "script"));
  assert.equal([settings.become, assertions[0].become, assertions[1].become], ["app", "db", false]);
  assert.equal([assertions[1].timeout, assertions[1].tags], [9, ["x", "y"]]);
  assert.equal(
    [...project.todos.values()].map(({ line }) => line),
    [8, 9, 10, 11, 12],
  );
  assert.match([...project.notes.values()][0].text, "remote_user");
});

test("what is inside a block or an include that runs once is left to do, unless it only checks", () => {
  const project = imported({
    "site.yml": `- hosts: all
  tasks:
    - {import_tasks: some.yml}
    - {include_tasks: some.yml, run_once: true}
    - {block: [debug: {msg: a}, command: b], delegate_to: db}
    - {include_role: {name: r}, run_once: true}
    - {template: {src: a.j2, dest: /a}}`,
    "some.yml": "- assert: {that: true}\n- command: a\n",
    "roles/r/tasks/main.yml": "- command: c\n",
    "a.j2": "{% include 'a.j2' %}",
  });
  const found = [...project.todos.values()].map(({ filename, line }) => `${path.basename(filename)}:${line}`);
  assert.equal(found.sort(), ["site.yml:5", "site.yml:6", "site.yml:7", "some.yml:2"]);
});

test("values without quotes are read as Ansible reads them", () => {
  const read = dataOf(
    parseYaml(
      "[yes, No, y, n, 0644, 0o644, 08, 0x1F, 1_000, 1:30, 1e3, 1.10, 2.0, ~, '1', !!str 1, 2020-01-01, 99999999999999999999]",
      "f",
    ),
  );
  assert.equal(read, [
    true,
    false,
    "y",
    "n",
    420,
    "0o644",
    "08",
    31,
    1000,
    90,
    "1e3",
    1.1,
    "2.0",
    null,
    "1",
    "1",
    "2020-01-01",
    "99999999999999999999",
  ]);
});

const awkward = fc
  .array(fc.constantFrom(..."ab {}\\\"'`$\n\t,/é😀", "${", "word ", "\\n"), { maxLength: 200, size: "max" })
  .map((parts) => parts.join(""));

test("a text or an expression means the same after it is folded into lines", () => {
  forAll([awkward, awkward], (plain, inner) => {
    const expression = joined(plain, new Code(js([inner, inner])), plain);
    const written = json5Text({ vars: { plain, expression } }, "script");
    const { vars } = JSON5.parse(written);
    assert.is(literalText(vars.plain), plain);
    assert.is(new Function(`return ${vars.expression.slice(1, -1)}`)(), `${plain}${inner},${inner}${plain}`);
  });
  const long = new Code(Array(40).fill("vars.name === 'some text'").join(" && "));
  const lines = json5Text({ vars: { long, plain: "some words ".repeat(40) } }, "script").split("\n");
  assert.equal(
    lines.filter((line) => line.length > 110),
    [],
  );
});

test("text.words gives back the words that text.quote has joined", () => {
  forAll([fc.array(awkward, { maxLength: 4 })], (words) =>
    assert.equal(text.words.call(text.quote.call(words)), words),
  );
  assert.throws(() => text.words.call("a 'b"), /not closed/);
  assert.equal(text.lines.call("a\r\n\nb\n\n"), ["a", "", "b"]);
});

test("the arguments of modules are read at run time too", () => {
  assert.equal(
    [420, "644", "u=rwx,go=rx", null].map((mode) => jinja.mode(mode)),
    ["0644", "0644", "0755", null],
  );
  assert.is(jinja.mode("a-s,g+X", { type: "file", mode: "4740" }), "0750");
  assert.throws(() => jinja.mode("go-w"), /needs the file/);
  assert.equal(jinja.grants("`a.b`.*:SELECT,GRANT/c.d:ALL"), [
    { database: "a.b", privileges: ["SELECT", "GRANT OPTION"] },
    { database: "c", table: "d", privileges: ["ALL"] },
  ]);
  assert.equal(jinja.roleFlags("CREATEDB,NOLOGIN"), { createDatabase: true, login: false });
  assert.match(
    jinja.privileges({ database: "d", privs: "SELECT", objs: 'a"b', roles: "r" }),
    'GRANT SELECT ON table "public"."a""b" TO "r";',
  );
  assert.equal(jinja.environment({ A: true, B: 1 }), { A: "True", B: "1" });
});

test.run();

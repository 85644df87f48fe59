// Renders every template of some roles with Ansible and with its translation, and compares the bytes.
import fs from "node:fs";
import path from "node:path";
import { parseArgs } from "node:util";
import { createTwoFilesPatch } from "diff";
import { jinja } from "../../src/expression/helpers/jinja/jinja.ts";
import { ansibleFacts, KNOWING_NOTHING, knowing, renderedByAnsible, renderedByTrowel } from "./rendering.js";

const USAGE = `Usage: .build/node test/ansible/templates.js ROLE [--vars FILE]... [--under FILE]
Each template is rendered with the role's defaults and its variables for Debian, and then with each file over
those. --under gives all of them what a task would have set. A template that reads "item" is tried with
each item of each variable.`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { vars: { type: "string", multiple: true, default: [] }, under: { type: "string" } },
});
const [role] = positionals;
if (positionals.length !== 1) {
  console.error(USAGE);
  process.exit(2);
}

const read = (file) => (fs.existsSync(file) ? jinja.fromYaml(fs.readFileSync(file, "utf8")) : {});
const facts = ansibleFacts();
const release = `Debian{,-${facts.ansible_distribution_major_version},_${facts.ansible_distribution_major_version}}`;
const own = ["defaults/main.y*ml", "vars/main.y*ml", `vars/${release}.y*ml`].flatMap((pattern) =>
  fs.globSync(pattern, { cwd: role }).sort((a, b) => a.length - b.length),
);
const defaults = Object.assign(
  values.under ? read(values.under) : {},
  ...own.map((file) => read(path.join(role, file))),
);
const files = fs
  .globSync("templates/**", { cwd: role })
  .filter((file) => fs.statSync(path.join(role, file)).isFile());

/** Ansible works out the variables that read others, for both. One that it cannot stays undefined. */
const sets = [undefined, ...values.vars].map((file) => {
  const all = { ...facts, ...defaults, ...(file && read(file)) };
  const names = Object.keys(all).filter((name) => !(name in facts));
  const outcomes = renderedByAnsible(
    names.map((name) => ({ kind: "string", source: `{{ [${name}] }}`, vars: all })),
  );
  const pairs = outcomes.flatMap(({ value }, at) => (Array.isArray(value) ? [[names[at], value[0]]] : []));
  return { name: file ? path.basename(file) : "defaults", vars: Object.fromEntries(pairs) };
});

const itemsIn = (vars) =>
  Object.values(vars).flatMap((value) => {
    if (Array.isArray(value)) return value;
    return value instanceof Object ? Object.entries(value).map(([key, each]) => ({ key, value: each })) : [];
  });

const cases = files.sort().flatMap((file) => {
  const source = fs.readFileSync(path.join(role, file), "utf8");
  return sets.flatMap(({ name, vars }) => {
    const items = /\bitem\b/.test(source) ? itemsIn(vars) : [];
    const all = [vars, ...items.map((item) => ({ ...vars, item }))];
    return all.map((each) => ({ label: `${file} with ${name}`, kind: "template", source, vars: each }));
  });
});
const expected = renderedByAnsible(cases.map((each) => ({ ...each, vars: { ...facts, ...each.vars } })));

function verdict(tried) {
  const judged = tried.filter(({ theirs }) => !theirs.error);
  if (judged.length === 0)
    return ["not judged", `Ansible says ${tried[0].theirs.error.split("\n")[0].slice(0, 100)}`];
  for (const each of judged) {
    for (const context of [knowing(each.vars), KNOWING_NOTHING]) {
      const { todo, error, value } = renderedByTrowel(each, context);
      if (todo) return ["todo", todo];
      if (value === each.theirs.value) continue;
      process.exitCode = 1;
      return ["DIFFERENT", error ?? createTwoFilesPatch("Ansible", "Trowel", each.theirs.value, value)];
    }
  }
  return ["same"];
}

const outcomes = cases.map((each, at) => ({ ...each, theirs: expected[at] }));
for (const [label, tried] of Map.groupBy(outcomes, (each) => each.label)) {
  const [word, why] = verdict(tried);
  console.log(`${word.padEnd(11)} ${label}${why ? `: ${why}` : ""}`);
}

// Renders every template of some roles with Ansible and with its translation, and compares the bytes.
import fs from "node:fs";
import path from "node:path";
import { parseArgs } from "node:util";
import { createTwoFilesPatch } from "diff";
import { jinja } from "../../src/expression/helpers/jinja/jinja.ts";
import { ansibleFacts, KNOWING_NOTHING, knowing, renderedByAnsible, renderedByTrowel } from "./rendering.js";

const USAGE = `Usage: .build/node test/ansible/templates.js ROLE [--vars FILE]...
Each template is rendered with the role's defaults and its variables for Debian, and then with each file over
those. Where a template needs an item or a fact that a task sets, give it in such a file.`;

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { vars: { type: "string", multiple: true, default: [] } },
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
const defaults = Object.assign({}, ...own.map((file) => read(path.join(role, file))));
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

const cases = files
  .sort()
  .flatMap((file) =>
    sets.map(({ name, vars }) => ({
      file,
      set: name,
      kind: "template",
      source: fs.readFileSync(path.join(role, file), "utf8"),
      vars,
    })),
  );
const expected = renderedByAnsible(cases.map((each) => ({ ...each, vars: { ...facts, ...each.vars } })));
for (const [at, each] of cases.entries()) {
  const theirs = expected[at];
  const all = [knowing(each.vars), KNOWING_NOTHING].map((context) => renderedByTrowel(each, context));
  const wrong = all.find(({ todo, value }) => !todo && value !== theirs.value);
  const label = `${each.file} with ${each.set}`;
  if (theirs.error) console.log(`not judged  ${label}: ${theirs.error.split("\n")[0].slice(0, 100)}`);
  else if (!wrong) console.log(all[0].todo ? `todo        ${label}: ${all[0].todo}` : `same        ${label}`);
  else {
    console.log(
      `DIFFERENT   ${label}\n${wrong.error ?? createTwoFilesPatch("Ansible", "Trowel", theirs.value, wrong.value)}`,
    );
    process.exitCode = 1;
  }
}

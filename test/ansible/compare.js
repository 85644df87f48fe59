// Runs a playbook with Debian's Ansible on one lab host and its import on another, and lists what differs.
import fs from "node:fs";
import { parseArgs } from "node:util";
import { differencesBetween, runAnsible, runImport } from "./twins.js";

const USAGE = `Usage: .build/node test/ansible/compare.js PLAYBOOK-OR-ROLE [options]
  --vars FILE      YAML variables for the host
  --late           give them to Trowel at run time, and not to the import
  --offer A,B      packages that apt can install
  --groups A,B     groups that the host is in
  --probe COMMAND  compare its output too. May be repeated
  --ignore REGEX   leave out the paths and names that match. May be repeated
  --out FOLDER     keep the import there
  --saved FILE     keep Ansible's outcome there, and use it in place of a run if it is there already`;

const [text, texts] = [{ type: "string" }, { type: "string", multiple: true, default: [] }];
const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    vars: text,
    late: { type: "boolean" },
    offer: text,
    groups: text,
    probe: texts,
    ignore: texts,
    out: text,
    saved: text,
  },
});
if (positionals.length !== 1) {
  console.error(USAGE);
  process.exit(2);
}

const request = {
  source: positionals[0],
  vars: values.vars && fs.readFileSync(values.vars, "utf8"),
  isLate: values.late,
  offered: values.offer?.split(","),
  groups: values.groups?.split(","),
  probes: values.probe,
  out: values.out,
};
const isSaved = values.saved && fs.existsSync(values.saved);
const ansible = isSaved ? JSON.parse(fs.readFileSync(values.saved, "utf8")) : await runAnsible(request);
if (ansible.at(-1).failure) {
  console.error(`Ansible failed in run ${ansible.length}: ${ansible.at(-1).failure}`);
  process.exit(2);
}
if (values.saved && !isSaved) fs.writeFileSync(values.saved, JSON.stringify(ansible));
const imported = await runImport(request);
const differences = differencesBetween(
  ansible,
  imported,
  values.ignore.map((pattern) => new RegExp(pattern)),
);

if (imported[0].warnings) console.error(imported[0].warnings);
for (const difference of differences) console.log(difference);
for (const [tool, [first, second]] of Object.entries({ Ansible: ansible, Trowel: imported })) {
  if (second?.changed)
    console.log(
      `${tool} reports ${first.changed.length} changes, and then ${JSON.stringify(second.changed)}`,
    );
}
console.log(`${differences.length} differences`);
process.exitCode = differences.length > 0 ? 1 : 0;

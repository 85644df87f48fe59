// Measures how much of any Ansible code the importer translates:
//   .build/node test/ansible/coverage.js [--reasons] [--keep folder] repository…
// It needs dist/trowel, for `trowel check`. docs/ansible-coverage.md has the method.
import { spawnSync } from "node:child_process";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { parseArgs } from "node:util";
import { catalogue } from "../../asserters/index.ts";
import { importProject } from "../../src/import/importer.ts";
import { helperUse, reportOf, unreadFiles } from "../../src/import/output/report.ts";
import { save } from "../../src/import/output/save.ts";
import { ScriptError } from "../../src/sdk/script-error.ts";

const TROWEL = path.join(import.meta.dirname, "../../dist/trowel");
const OWN_TESTS = /(^|\/)(\.[^/]+|tests?|molecule)\//;

const { values: options, positionals: repositories } = parseArgs({
  options: { reasons: { type: "boolean" }, keep: { type: "string" } },
  allowPositionals: true,
});
const scratch = fs.mkdtempSync(path.join(os.tmpdir(), "trowel-coverage-"));
const stubs = path.join(scratch, "roles");
const asserters = await catalogue.registry();
const reasons = new Map();
let problems = 0;

function complain(text) {
  problems++;
  console.error(text);
}

/** A role that the repository takes from Galaxy is not its own code, and is replaced by an empty one. */
function translate(source) {
  for (;;) {
    try {
      return importProject({ source, inventories: [], vaultPasswords: [], asserters });
    } catch (error) {
      const stub = error.code === "no role" && path.join(stubs, error.subject, "tasks");
      if (!stub || fs.existsSync(stub)) throw error;
      fs.mkdirSync(stub, { recursive: true });
      fs.writeFileSync(path.join(stub, "main.yml"), "");
    }
  }
}

function measure(root) {
  const files = fs
    .globSync("**/*.{yml,yaml}", { cwd: root })
    .filter((file) => !OWN_TESTS.test(file))
    .sort();
  const isPlaybook = (file) =>
    !/(^|\/)(tasks|handlers|vars|defaults|meta|files|templates|\w+_vars)\//.test(file) &&
    /^ {0,2}[- ] (hosts|(ansible\.builtin\.)?import_playbook):/m.test(
      fs.readFileSync(path.join(root, file), "utf8"),
    );
  const roles = files
    .filter((file) => /(^|\/)tasks\/main\.ya?ml$/.test(file))
    .map((file) => fs.realpathSync(path.join(root, file, "../..")));
  process.env.ANSIBLE_ROLES_PATH = [...new Set(roles.map((role) => path.dirname(role))), stubs]
    .filter((folder) => folder.startsWith(root) || folder === stubs)
    .join(":");
  const found = { tasks: new Map(), imports: 0, refused: 0, expressions: new Map(), long: 0, lines: 0 };
  const [reached, unread, read] = [new Set(), new Set(), new Set()];

  function add(source) {
    let project;
    try {
      project = translate(source);
    } catch (error) {
      if (!(error instanceof ScriptError)) return complain(`CRASH ${source}\n${error.stack}`);
      found.refused++;
      return console.error(
        `refused ${error.place?.filename ?? source}:${error.place?.line}: ${error.message}`,
      );
    }
    const out = path.join(
      options.keep ?? scratch,
      path.basename(root),
      `${++found.imports}-${path.basename(source)}`,
    );
    fs.rmSync(out, { recursive: true, force: true });
    save(out, new Map([...project.files, ["IMPORT.md", { template: reportOf(project, source) }]]));
    const check = spawnSync(TROWEL, ["check", path.join(out, "site.json5")], { encoding: "utf8" });
    if (check.status !== 0) complain(`INVALID ${source}\n${check.stderr.replace(/^.*Warning: .*\n/gm, "")}`);

    for (const [place, isTranslated] of project.tasks)
      found.tasks.set(place, isTranslated && found.tasks.get(place) !== false);
    for (const [key, { text }] of project.todos) reasons.set(key, `${path.basename(root)}: ${text}`);
    for (const role of project.roles.keys()) reached.add(role);
    for (const file of unreadFiles(project)) unread.add(file);
    for (const file of files) if (project.input.has(path.join(root, file))) read.add(path.join(root, file));
    // A role that several playbooks use counts once.
    for (const [name, output] of project.files) {
      const text =
        "script" in output || "template" in output ? fs.readFileSync(path.join(out, name), "utf8") : "";
      if (found.expressions.has(text)) continue;
      found.expressions.set(text, helperUse({ files: new Map([[name, output]]) }));
      const lines = "script" in output ? text.split("\n") : [];
      found.lines += lines.length;
      found.long += lines.filter((line) => line.length > 115).length;
    }
  }

  for (const file of files.filter(isPlaybook)) add(path.join(root, file));
  for (const role of roles) if (!reached.has(role)) add(role);
  // Other entry points of a role, which its users name with tasks_from.
  for (const file of unread) {
    if (read.has(file)) continue;
    const [, role, tasksFrom] = /^(.*)\/tasks\/(.*)$/.exec(file);
    const playbook = path.join(scratch, path.basename(file));
    const task = { import_role: { name: role, tasks_from: tasksFrom } };
    fs.writeFileSync(playbook, JSON.stringify([{ hosts: "all", become: true, tasks: [task] }]));
    add(playbook);
  }
  const tasks = [...found.tasks].filter(([place]) => place.startsWith(root));
  const total = (key) => [...found.expressions.values()].reduce((sum, each) => sum + each[key], 0);
  const { imports, refused, lines, long } = found;
  return {
    imports,
    refused,
    tasks: tasks.length,
    translated: tasks.filter(([, is]) => is).length,
    all: total("all"),
    withHelper: total("withHelper"),
    lines,
    long,
  };
}

const share = (part, all) => `${((100 * part) / (all || 1)).toFixed(1)}%`;
const row = (name, { imports, tasks, translated, all, withHelper }) =>
  console.log(
    `| ${name} | ${imports} | ${tasks} | ${translated} | ${share(translated, tasks)} | ${all} | ${share(withHelper, all)} |`,
  );

console.log(
  "| repository | imports | tasks | translated | share | expressions | with `jinja` |\n| --- | --- | --- | --- | --- | --- | --- |",
);
const sum = {};
for (const repository of repositories) {
  const figures = measure(fs.realpathSync(repository));
  row(path.basename(repository), figures);
  for (const [key, value] of Object.entries(figures)) sum[key] = (sum[key] ?? 0) + value;
}
row("all", sum);
console.log(
  `\n${sum.refused} refused as unreadable, ${problems} crashed or invalid. ${sum.long} of ${sum.lines} lines are over 115 columns.`,
);
if (options.reasons) {
  const groups = [...Map.groupBy(reasons.values(), (text) => text)].sort(
    ([, a], [, b]) => b.length - a.length,
  );
  for (const [text, { length }] of groups) console.log(`${length}\t${text}`);
}
fs.rmSync(scratch, { recursive: true });
process.exitCode = problems > 0 ? 1 : 0;

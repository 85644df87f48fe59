import fs from "node:fs";
import path from "node:path";
import type { Registry } from "../sdk/catalogue.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { closest } from "../sdk/suggest.ts";
import { translateInventory } from "./hosts.ts";
import { factsToShare } from "./hostvars.ts";
import { Input, isFile, isFolder } from "./input/input.ts";
import { Inventory } from "./input/inventory.ts";
import type { Fields } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { comment } from "./output/writer.ts";
import { type Play, translatePlaybook, translateRoleAlone } from "./plays.ts";
import { Project, type Setting } from "./project.ts";
import { isRole, writeRole } from "./roles.ts";
import { Survey } from "./survey.ts";
import { SECRETS_FILE } from "./translator.ts";
import { NOT_DEFINED, orNothing } from "./variables.ts";

/** Each pass knows what the one before has seen. Few projects need more than four to learn nothing new. */
const PASSES = 7;

export interface ImportRequest {
  /** A playbook, or a role's folder. */
  source: string;
  inventories: string[];
  vaultPasswords: string[];
  asserters: Registry;
}

function readConfig(input: Input, folder: string): [Map<string, string>, folder: string] {
  const file = [folder, path.dirname(folder)].map((each) => path.join(each, "ansible.cfg")).find(isFile);
  const lines = file ? input.text(file).matchAll(/^(\w+)[ \t]*[=:][ \t]*(.*?)[ \t]*$/gm) : [];
  return [
    new Map(Array.from(lines, ([, key = "", value = ""]) => [key, value])),
    file ? path.dirname(file) : folder,
  ];
}

/** A variable that has to be given would be taken for a misspelling by `trowel check`, if a like name exists. */
function declareLookalikes(project: Project, site: Fields): void {
  const { known } = project;
  const defined = new Set(known.order.map(({ name }) => name));
  const names = known
    .undefinedNames()
    .filter((name) => !name.startsWith("ansible_") && closest(name, defined));
  if (names.length === 0) return;
  const vars = (site.vars ?? {}) as Fields;
  for (const name of names) vars[name] = NOT_DEFINED;
  comment(vars, names[0] ?? "", " Nothing in the import defines these. A host file or --var may.");
  site.vars = vars;
}

function writeSite(project: Project, plays: Play[]): void {
  const scripts = plays.map((play) => play.script());
  for (const role of project.roles.values()) writeRole(role);
  const shut = project.input.shutVaults.map(
    (place): Step => ({
      todo: project.todo(place, "this vault is not imported, as no --vaultPasswordFile was given"),
    }),
  );
  const includes = project.includes.length > 0 ? project.includes : undefined;
  const [first = {}] = scripts;
  if (shut.length > 0) first.assertions = [...shut, ...(first.assertions as Step[])];

  const [only, second] = plays;
  let site: Fields;
  const share = orNothing(factsToShare(project));
  if (only && !second && !share && only.keys.hosts === "*" && only.keys.batch === undefined) {
    site = { settings: undefined, includes, ...first };
  } else {
    const stages = plays.map(({ unit, stem, keys }, index) => {
      const name = `${unit.claim(stem)}.json5`;
      unit.write(name, scripts[index] ?? {});
      return { ...keys, use: name };
    });
    const sharing = share
      ? [{ hosts: "*", description: "Tell the other hosts", assertions: [{ share }] }]
      : [];
    site = { includes, vars: undefined, stages: [...sharing, ...stages] };
  }
  declareLookalikes(project, site);
  project.files.set("site.json5", {
    script: site,
    heading: site.stages ? undefined : (only?.keys["//"] as string | undefined),
  });
  const hosts = project.files.get("hosts.json5");
  if (hosts && "data" in hosts && project.secrets.has(SECRETS_FILE)) hosts.data.varFiles = [SECRETS_FILE];
}

/** Translates a project in memory. Throws a `ScriptError` if it cannot be read. */
export function importProject({
  source: named,
  inventories,
  vaultPasswords,
  asserters,
}: ImportRequest): Project {
  const isAlone = isFolder(named);
  const source = isAlone ? fs.realpathSync(named) : path.resolve(named);
  if (isAlone && !isRole(source))
    throw new ScriptError(
      `${named} is not a role: it has no tasks/main.yml. Name a role's folder or a playbook`,
    );
  const input = new Input(vaultPasswords);
  const base = isAlone ? source : path.dirname(source);
  const [config, configFolder] = readConfig(input, base);
  const home = process.env.HOME ?? "/";
  const searched = (list: string | undefined, from: string): string[] =>
    (list?.split(":") ?? []).filter(Boolean).map((each) => path.resolve(from, each.replace(/^~/, home)));
  const rolePaths = [
    ...searched(process.env.ANSIBLE_ROLES_PATH, "."),
    ...searched(config.get("roles_path"), configFolder),
    ...searched("~/.ansible/roles:/usr/share/ansible/roles:/etc/ansible/roles", "."),
  ];
  const setting: Setting = { input, asserters, base, rolePaths, config };

  const inventory = new Inventory(input);
  const places = inventories.map((each) => path.resolve(each));
  for (const place of places) inventory.read(place);
  if (places.length > 0 && inventory.hosts.size === 0)
    throw new ScriptError(`${inventories.join(", ")} names no host`);
  const folders = [
    ...places.map((place) => (isFolder(place) ? place : path.dirname(place))),
    ...(isAlone ? [] : [base]),
  ];
  for (const folder of new Set(folders)) inventory.readVariables(folder);

  let project = new Project(setting, new Survey());
  for (let pass = 0; pass < PASSES; pass++) {
    project = new Project(setting, project.survey);
    for (const name of ["site", "hosts"]) project.claim("script ", name);
    translateInventory(project, inventory, base);
    writeSite(project, isAlone ? translateRoleAlone(project, source) : translatePlaybook(project, source));
    if (project.survey.digest() === project.known.digest()) break;
  }
  return project;
}

import fs from "node:fs";
import path from "node:path";
import type { Registry } from "../sdk/catalogue.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { translateInventory } from "./hosts.ts";
import { Input, isFile, isFolder } from "./input/input.ts";
import { Inventory } from "./input/inventory.ts";
import type { Fields } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { type Play, translatePlaybook, translateRoleAlone } from "./plays.ts";
import { Project, type Setting } from "./project.ts";
import { isRole, writeRole } from "./roles.ts";
import { Survey } from "./survey.ts";
import { SECRETS_FILE } from "./translator.ts";

/** Names are defined, then read, then wanted as variables, and then shared. One more pass lets that settle. */
const PASSES = 5;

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
  if (only && !second && only.keys.hosts === "*" && only.keys.batch === undefined) {
    site = { settings: undefined, includes, ...first };
  } else {
    const stages = plays.map(({ unit, stem, keys }, index) => {
      const name = `${unit.claim(stem)}.json5`;
      unit.write(name, scripts[index] ?? {});
      return { ...keys, use: name };
    });
    site = { includes, stages };
  }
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
  }
  return project;
}

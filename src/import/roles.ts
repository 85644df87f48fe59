import fs from "node:fs";
import path from "node:path";
import { ScriptError } from "../sdk/script-error.ts";
import { grouped, underCondition } from "./blocks.ts";
import { declareHandlers, handlersOf } from "./handlers.ts";
import { stepsOfFile } from "./includes.ts";
import { filesBelow, isFile, isFolder } from "./input/input.ts";
import { entries, entry, needList, textOf, variablesIn, type YamlNode } from "./input/nodes.ts";
import { hasJinja, NOTHING } from "./jinja/index.ts";
import { passingKeys } from "./keywords.ts";
import { Code, code, type Fields, member } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { copyComments } from "./output/writer.ts";
import { roleVariables } from "./parameters.ts";
import { FREE_FORM, isKeyword, parseTask } from "./task.ts";
import { missingVariables, withComments } from "./tasks.ts";
import { reachOf, todoStep } from "./todos.ts";
import { reasonOf, refuse, Translator } from "./translator.ts";
import { type Inherited, Unit } from "./unit.ts";
import { defineAll, orNothing } from "./variables.ts";

export interface RoleCall {
  name: string;
  node: YamlNode;
  given: Map<string, YamlNode>;
  tasksFrom?: string;
  /** Ansible looks for the role only when it comes to it. */
  isDynamic?: boolean;
  mayRepeat?: boolean;
}

/** A role's `tasks/main.yml` or its like, which may also be a folder of files. */
export function roleFiles(role: string, kind: string, name = "main"): string[] {
  const start = path.join(role, kind, name);
  const file = [".yml", ".yaml", ".json", ""].map((ending) => start + ending).find(isFile);
  return file
    ? [file]
    : filesBelow(start)
        .filter((each) => /\.(ya?ml|json)$/.test(each))
        .map((each) => path.join(start, each));
}

export const isRole = (folder: string): boolean =>
  ["tasks", "meta", "defaults", "handlers", "vars"].some((kind) => roleFiles(folder, kind).length > 0);

function findRole(caller: Unit, name: string): string | undefined {
  const { playbookFolder, project } = caller;
  const [, space = "", collection = "", own = ""] = /^(\w+)\.(\w+)\.([\w.]+)$/.exec(name) ?? [];
  const beside = [
    path.join(playbookFolder, "roles"),
    ...project.setting.rolePaths,
    ...(caller.isRole ? [path.dirname(caller.key)] : []),
    playbookFolder,
  ];
  const collections = [
    path.join(playbookFolder, "collections"),
    path.join(process.env.HOME ?? "/", ".ansible/collections"),
  ];
  const places = beside.map((folder) => path.resolve(folder, name));
  if (own) {
    places.push(
      ...collections.map((folder) =>
        path.join(folder, "ansible_collections", space, collection, "roles", own),
      ),
    );
    // The collection that is being imported.
    for (const root of [path.dirname(playbookFolder), playbookFolder, path.join(caller.home, "../..")]) {
      const galaxy = path.join(root, "galaxy.yml");
      if (isFile(galaxy) && textOf(entry(project.input.yaml(galaxy), "name")) === collection)
        places.push(path.join(root, "roles", own));
    }
  }
  const found = places.find(isFolder);
  return found && fs.realpathSync(found);
}

/** The handlers of a file that a handler imports. */
export function importedHandlers(unit: Unit, node: YamlNode): YamlNode[] | undefined {
  const task = entries(node).has("block") ? undefined : parseTask(node);
  const name =
    task &&
    /^(import_tasks|include)$/.test(task.module) &&
    textOf(task.args.get(FREE_FORM) ?? task.args.get("file"));
  const file =
    name &&
    [...unit.searchPath("handlers", node), ...unit.searchPath("tasks", node)]
      .map((folder) => path.resolve(folder, name))
      .find(isFile);
  if (!file || file === path.resolve(node.filename)) return undefined;
  return needList(unit.project.input.yaml(file, node), "A file of handlers");
}

function openRole(caller: Unit, folder: string, inherited: Inherited): Unit {
  const { project } = caller;
  let role = project.roles.get(folder);
  if (!role) {
    const name = project.claim("role", path.basename(folder).replace(/[{}$~]/g, "-"));
    role = new Unit(project, folder, caller.playbookFolder, inherited, `roles/${name}`);
    project.roles.set(folder, role);
    role.claim("main");
    const own = role;
    const nodes = roleFiles(folder, "handlers").flatMap((file) =>
      needList(project.input.yaml(file), "A file of handlers"),
    );
    declareHandlers(role, nodes, (node) => importedHandlers(own, node));
  }
  return role;
}

/** Writes the part for one of a role's entry points. Its variables and handlers are added when all is known. */
function entryOf(role: Unit, call: RoleCall, inherited: Inherited): string {
  const tasksFrom = call.tasksFrom?.replace(/\.ya?ml$/, "") ?? "main";
  const known = role.entries.get(tasksFrom);
  if (known) return known.name;
  const [file] = roleFiles(role.key, "tasks", tasksFrom);
  if (!file && tasksFrom !== "main") refuse(`the role ${call.name} has no tasks/${tasksFrom}.yml`);
  const name =
    tasksFrom === "main" ? "main.json5" : `${role.claim(`from-${tasksFrom.replaceAll("/", "-")}`)}.json5`;
  const [meta] = roleFiles(role.key, "meta").map((each) => role.project.input.yaml(each));
  const inside = {
    ...inherited,
    conditions: [],
    hasItem: false,
    stack: [...inherited.stack, `${role.key} ${tasksFrom}`],
  };
  const dependencies = useRoles(role, needList(entry(meta, "dependencies"), "dependencies"), inside);
  const own = file ? stepsOfFile(role, file, inside) : [];
  role.entries.set(tasksFrom, { name, steps: copyComments(own, [...dependencies, ...own]) });
  return name;
}

/** What the caller's own tasks and blocks define, which a part sees only if it is passed. */
function passedOn(caller: Unit, role: Unit, given: Map<string, YamlNode>): Fields {
  const { known, survey } = caller.project;
  const read = new Set([...known.reach(role.key)].flatMap((each) => [...known.readsOf(each)]));
  const own = known.order.filter(
    ({ unit, origin }) => unit === caller.key && (origin === "local" || origin === "given"),
  );
  const names = [...new Set(own.map(({ name }) => name))].filter(
    (name) => read.has(name) && !given.has(name) && !name.includes(" "),
  );
  for (const name of names)
    survey.define({ name, origin: "given", unit: role.key, type: NOTHING, reads: [] });
  return Object.fromEntries(names.map((name) => [name, new Code(`${member("vars", name)} ?? null`)]));
}

export function callRole(translator: Translator, call: RoleCall, inherited: Inherited): Step[] {
  const { unit: caller } = translator;
  const { known, survey, input } = caller.project;
  const folder = findRole(caller, call.name);
  if (!folder && call.isDynamic) refuse(`the role ${call.name} was not found`);
  if (!folder)
    throw new ScriptError(
      `The role "${call.name}" was not found. Put it in roles/ beside the playbook, or in ANSIBLE_ROLES_PATH`,
      call.node,
      { code: "no role", subject: call.name },
    );
  if (inherited.stack.includes(`${folder} ${call.tasksFrom?.replace(/\.ya?ml$/, "") ?? "main"}`))
    refuse(`the role ${call.name} uses itself`);
  if (inherited.conditions.length > 0)
    caller.project.note(
      call.node,
      "Its condition is asked once, and not again after the role has changed what it reads",
    );
  const role = openRole(caller, folder, inherited);
  survey.addCall(caller.key, folder);
  survey.count(folder);
  if (translator.aliases.size > 0) survey.count(folder);

  const inRole = (name: string): boolean => known.of(name).some(({ unit }) => known.reach(folder).has(unit));
  const given = defineAll(caller, call.given, {
    origin: "given",
    owner: folder,
    task: translator,
    isLate: (reads, _, name) =>
      !reads.some((read) => read === name || read === "item" || translator.aliases.has(read)) &&
      reads.some((read) => inRole(read) || (!caller.isRole && known.isUnsteady(read))),
  });
  const script = path.join(role.folder, entryOf(role, call, inherited));
  const use: Step = {
    use: path.relative(caller.folder, script).replace(/\/?main\.json5$/, "") || "main.json5",
    with: orNothing(Object.assign(given, passedOn(caller, role, call.given))),
    when: translator.condition({ ...call.node, value: inherited.conditions }),
  };

  const [meta] = roleFiles(folder, "meta").map((each) => input.yaml(each));
  if (call.mayRepeat || translator.flag(entry(meta, "allow_duplicates")) === true) return [use];
  // Ansible runs a role once in a play for the same parameters.
  const sameness = JSON.stringify([
    inherited.play,
    folder,
    [...call.given].map(([name, node]) => [
      name,
      node.value instanceof Map || Array.isArray(node.value) ? node.line : node.value,
    ]),
  ]);
  survey.count(sameness);
  if ((known.calls.get(sameness) ?? 0) < 2) return [use];
  const flag = caller.project.claim(
    "flag",
    `ran_${path.basename(folder).replace(/\W/g, "_")}`,
    "_",
    sameness,
  );
  return [
    {
      when: code`!(${flag} in vars)`,
      assertions: [use, { set: { [flag]: true }, global: caller.isRole || undefined }],
    },
  ];
}

/** A play's `roles`, or a role's `dependencies`. */
export function useRoles(caller: Unit, nodes: YamlNode[], outer: Inherited): Step[] {
  return nodes.flatMap((node) => {
    const name = textOf(entry(node, "role", "name", "src") ?? node);
    if (name === undefined) throw new ScriptError("This names no role", node);
    const inline = [...entries(node)].filter(
      ([key]) => !isKeyword(key) && !["role", "src", "version"].includes(key),
    );
    const given = new Map([...variablesIn(entry(node, "vars")), ...inline]);
    const translator = new Translator(caller, new Map());
    let steps: Step[];
    try {
      if (hasJinja(name)) refuse("the name of its role is worked out at run time");
      const [keys, around] = passingKeys(node, translator, outer);
      if (around.elsewhere) refuse(around.elsewhere);
      steps = underCondition(node, translator, around, (inherited) =>
        grouped(keys, callRole(translator, { name, node, given }, inherited)),
      );
      steps.unshift(...missingVariables(caller, node, translator, outer, new Map()));
    } catch (error) {
      steps = [todoStep(caller, node, reasonOf(error), reachOf(caller, node, outer, new Map()))];
    }
    return withComments(steps, [node, ...entries(node).values()]);
  });
}

export function writeRole(role: Unit): void {
  const [meta] = roleFiles(role.key, "meta").map((each) => role.project.input.yaml(each));
  const description = textOf(entry(entry(meta, "galaxy_info"), "description"))
    ?.replace(/\s+/g, " ")
    .replace(/^\{/, "(")
    .trim();
  const handlers = handlersOf(role);
  const { params, includes, vars } = roleVariables(role);
  for (const { name, steps } of role.entries.values())
    role.write(name, {
      settings: description ? { description } : undefined,
      params,
      includes,
      vars,
      assertions: steps,
      handlers,
    });
}

import path from "node:path";
import { ScriptError } from "../sdk/script-error.ts";
import { translateTasks } from "./blocks.ts";
import { Call } from "./call.ts";
import { chooseFile, firstFound } from "./choices.ts";
import { declareHandlers, handlersOf } from "./handlers.ts";
import { hostsOf } from "./host-patterns.ts";
import { forEachFile } from "./includes.ts";
import {
  entries,
  entry,
  listed,
  needList,
  nodeAt,
  textOf,
  variablesIn,
  type YamlNode,
} from "./input/nodes.ts";
import { hasJinja } from "./jinja/index.ts";
import { LOCALHOST, passingKeys } from "./keywords.ts";
import { useVariables } from "./modules/variables.ts";
import { and, code, type Fields, type Value } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { COMMENT } from "./output/writer.ts";
import { withLocals } from "./parameters.ts";
import type { Project } from "./project.ts";
import { importedHandlers, useRoles } from "./roles.ts";
import { labelOf } from "./task.ts";
import { todoStep } from "./todos.ts";
import { reasonOf, Translator } from "./translator.ts";
import { type Inherited, Unit } from "./unit.ts";
import { defineAll, orNothing, sharedVariables } from "./variables.ts";

const PLAY_KEYS =
  /^(name|hosts|vars(_files|_prompt)?|(pre_|post_)?tasks|roles|handlers|gather_\w+|fact_path|become\w*|sudo\w*|(remote_)?user|connection|port|tags|environment|serial|max_fail_percentage|any_errors_fatal|force_handlers|ignore_\w+|no_log|order|strategy|collections|module_defaults|check_mode|diff|debugger|run_once|throttle|timeout)$/;

export interface Play {
  unit: Unit;
  /** A name for its file. */
  stem: string;
  /** Those of a stage. */
  keys: Step;
  /** Called when the handlers of all roles are known. */
  script(): Fields;
}

function variableFiles(node: YamlNode, translator: Translator, inherited: Inherited): Step[] {
  return listed(entry(node, "vars_files")).flatMap<Step>((each) => {
    const call = new Call({ node: each, module: "vars_files", args: new Map() }, translator, inherited);
    try {
      const choice = Array.isArray(each.value)
        ? firstFound(translator, each, "vars")
        : chooseFile(call, each, "vars");
      return forEachFile(call, choice, (file) => useVariables(call, file, "play"));
    } catch (error) {
      return todoStep(translator.unit, each, reasonOf(error));
    }
  });
}

function batchOf(node: YamlNode, { unit }: Translator): Value | undefined {
  const sizes = listed(entry(node, "serial")).map((each) => textOf(each) ?? "");
  const [first] = sizes;
  const size =
    first === undefined || first === "0" ? undefined : /^\d+%$/.test(first) ? first : Number(first) || 1;
  if (sizes.length > 1 || hasJinja(first ?? "")) unit.project.note(node, `Each batch has the size ${size}`);
  if (entry(node, "max_fail_percentage"))
    unit.project.note(node, "max_fail_percentage is left out. A stage has maxFailures, a count");
  return size;
}

function playVariables(
  unit: Unit,
  node: YamlNode,
  outer: Map<string, YamlNode>,
): { shared: Fields; own: Fields } {
  const { project } = unit;
  const { known } = project;
  const nodes = new Map([...variablesIn(entry(node, "vars")), ...outer]);
  const prompts = entry(node, "vars_prompt");
  for (const prompt of listed(prompts)) {
    const [name, fallback] = [
      textOf(entry(prompt, "name")) ?? [...entries(prompt).keys()].join(", "),
      entry(prompt, "default"),
    ];
    project.note(
      prompt,
      `Nothing asks for ${name}. Give it with --var or --varFile${entry(prompt, "encrypt") ? ", as a hash" : ""}`,
    );
    if (fallback) nodes.set(name, fallback);
  }
  // A shared variable would outlast the play, which matters if another play reads the name and does not give it.
  const plays = known.plays().filter((play) => play !== unit.key);
  const wouldLeak = (name: string): boolean =>
    plays.some(
      (play) =>
        !known.of(name).some((each) => each.unit === play && each.node) &&
        [...known.reach(play)].some((each) => known.readsOf(each).has(name)),
    );
  const among = (test: (name: string) => boolean): Map<string, YamlNode> =>
    new Map([...nodes].filter(([name]) => test(name)));
  return {
    shared: defineAll(
      unit,
      among((name) => !wouldLeak(name)),
      { origin: "play" },
    ),
    own: defineAll(unit, among(wouldLeak), { origin: "local" }),
  };
}

function translatePlay(project: Project, node: YamlNode, folder: string, outer: Outer): Play {
  const stray = [...entries(node)].find(([key]) => !PLAY_KEYS.test(key));
  if (!entry(node, "hosts"))
    throw new ScriptError('A play must have "hosts". Is this a file of tasks?', node);
  if (stray) throw new ScriptError(`A play has no keyword "${stray[0]}"`, stray[1]);
  const key = project.claim("play", project.where(node));
  const targets = listed(entry(node, "hosts")).map((each) => textOf(each) ?? "");
  const isLocal = targets.every((each) => LOCALHOST.test(each));
  const byConfig = /^(true|yes|1)$/i.test(project.setting.config.get("become") ?? "");
  const byHost = project.known.of("ansible_become").some(({ origin }) => origin === "inventory");
  const top: Inherited = {
    become: outer.isRoleAlone ? undefined : byConfig || byHost,
    conditions: [],
    stack: [],
    play: key,
    isLocal,
  };
  const unit = new Unit(project, key, folder, top);
  project.survey.addPlay(key);
  const translator = new Translator(unit, new Map());
  const description = labelOf(entry(node, "name"));
  const stem =
    (description ?? targets.join("-"))
      .toLowerCase()
      .replace(/[^a-z0-9]+/g, "-")
      .slice(0, 40)
      .replace(/^-|-$/g, "") || "play";
  const stage: Step = { [COMMENT]: node.comment, hosts: "*", batch: batchOf(node, translator) };

  const { shared, own } = playVariables(unit, node, outer.vars);
  let [keys, steps]: [Step, Step[]] = [{}, []];
  try {
    const [pattern, isHere] = hostsOf(node, translator);
    stage.hosts = isLocal ? "localhost" : pattern;
    [keys, unit.inherited] = passingKeys(node, translator, top);
    keys.when = and(isHere, keys.when, ...outer.conditions.map((test) => translator.condition(test)));
    if (byHost)
      keys.become = code`/^(true|yes)$/i.test(vars.ansible_become ?? ${keys.become !== undefined && keys.become !== false}) && (vars.ansible_become_user ?? ${keys.become || true})`;
    else keys.become ??= byConfig || undefined;
    if (textOf(entry(node, "connection")) === "local" && !isLocal)
      steps.push(todoStep(unit, node, "it has a local connection for other hosts than localhost"));
  } catch (error) {
    steps.push(todoStep(unit, node, reasonOf(error)));
  }
  const { inherited } = unit;
  declareHandlers(unit, needList(entry(node, "handlers"), "handlers"), (each) =>
    importedHandlers(unit, each),
  );
  const files = variableFiles(node, translator, inherited);
  const latest = new Map();
  const section = (name: string): Step[] =>
    translateTasks(unit, needList(entry(node, name), name), inherited, latest);
  const [before, roles] = [
    section("pre_tasks"),
    useRoles(unit, needList(entry(node, "roles"), "roles"), inherited),
  ];
  const sections = [before, [...roles, ...section("tasks")], section("post_tasks")].filter(
    (each) => each.length > 0,
  );
  steps = [
    ...steps,
    ...sections.flatMap((each, index) => (index > 0 ? [{ runHandlers: true }, ...each] : each)),
  ];

  const script = (): Fields => {
    const { become, tags, ...rest } = keys;
    const isEarly = typeof become !== "object" || files.length === 0;
    const around: Step = {
      ...rest,
      vars: orNothing(own),
      become: isEarly ? undefined : become,
      when: rest.when === true ? undefined : rest.when,
    };
    const handlers = handlersOf(unit);
    for (const handler of Object.values(handlers ?? {}) as Step[]) {
      handler.env ??= around.env;
      handler.become ??= around.become;
      handler.vars = orNothing({ ...own, ...handler.vars });
    }
    const { vars, sets } = sharedVariables(unit, withLocals(unit, shared));
    return {
      settings: orNothing({
        description,
        become: isEarly ? become || undefined : undefined,
        tags: orTags(tags, outer.tags),
      }),
      vars,
      assertions: [...sets, ...files, ...(orNothing(around) ? [{ ...around, assertions: steps }] : steps)],
      handlers,
    };
  };
  return { unit, stem, keys: stage, script };
}

function orTags(own: Value | undefined, outer: string[]): Value | undefined {
  return outer.length > 0 ? [...outer, ...[own ?? []].flat()] : own;
}

/** What `import_playbook` gives the plays inside. */
interface Outer {
  vars: Map<string, YamlNode>;
  conditions: YamlNode[];
  tags: string[];
  stack: string[];
  isRoleAlone?: boolean;
}

const TOP: Outer = { vars: new Map(), conditions: [], tags: [], stack: [] };

export function translatePlaybook(project: Project, file: string, outer = TOP, namedAt?: YamlNode): Play[] {
  if (outer.stack.includes(file)) throw new ScriptError("This playbook imports itself", namedAt);
  const root = project.input.yaml(file, namedAt);
  const nodes = needList(root, "A playbook");
  if (nodes.length === 0) throw new ScriptError("This playbook has no plays", root);
  return nodes.flatMap((node) => {
    const inner = entry(node, "import_playbook", "ansible.builtin.import_playbook", "include");
    if (!inner) return translatePlay(project, node, path.dirname(file), outer);
    const name = (textOf(inner) ?? "").replace(/^\{\{ *playbook_dir *\}\}\//, "");
    if (hasJinja(name)) {
      const unit = new Unit(project, project.where(node), path.dirname(file), {
        conditions: [],
        stack: [],
        play: "",
      });
      const assertions = [todoStep(unit, node, "the name of its playbook is worked out at run time")];
      return { unit, stem: "todo", keys: { hosts: "*" }, script: () => ({ assertions }) };
    }
    const within: Outer = {
      vars: new Map([...outer.vars, ...variablesIn(entry(node, "vars"))]),
      conditions: [...outer.conditions, ...listed(entry(node, "when"))],
      tags: [...outer.tags, ...listed(entry(node, "tags")).flatMap((tag) => textOf(tag) ?? [])],
      stack: [...outer.stack, file],
    };
    return translatePlaybook(project, path.resolve(path.dirname(file), name), within, inner);
  });
}

/** A role's folder by itself is used on every host. */
export function translateRoleAlone(project: Project, folder: string): Play[] {
  const place = { filename: project.input.nameOf(folder), line: 1, column: 1 };
  const node = nodeAt(
    place,
    new Map([
      ["hosts", nodeAt(place, "all")],
      ["roles", nodeAt(place, [nodeAt(place, folder)])],
    ]),
  );
  const above = path.dirname(folder);
  return [
    translatePlay(project, node, path.basename(above) === "roles" ? path.dirname(above) : folder, {
      ...TOP,
      isRoleAlone: true,
    }),
  ];
}

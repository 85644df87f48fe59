import { notifyOf } from "./handlers.ts";
import { INCLUDES } from "./includes.ts";
import { entries, entry, listed, needList, type YamlNode } from "./input/nodes.ts";
import { localVariables, passingKeys } from "./keywords.ts";
import { and, type Condition, not } from "./output/code.ts";
import { around, type Step, when } from "./output/step.ts";
import { SKIPPED } from "./registers.ts";
import { labelOf, parseTask } from "./task.ts";
import { type Latest, missingVariables, remember, translateTask, withComments } from "./tasks.ts";
import { reachOf, todoStep } from "./todos.ts";
import { reasonOf, Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";

/**
 * For a block or an import, whose `when` Ansible asks again for each task. That matters only if a task
 * inside changes the answer, so only then does each get the condition.
 */
export function underCondition(
  node: YamlNode,
  translator: Translator,
  outer: Inherited,
  inside: (inherited: Inherited) => Step,
): Step[] {
  const { unit } = translator;
  const { known, survey } = unit.project;
  const tests = listed(entry(node, "when"));
  const asker = new Translator(unit, translator.latest);
  const condition: Condition = asker.condition(entry(node, "when"));
  const key = `each ${unit.project.where(node)}`;
  const isPassedOn = known.wanted.has(key);
  for (const name of asker.reads) translator.reads.add(name);

  const start = survey.order.length;
  const step = inside(isPassedOn ? { ...outer, conditions: [...outer.conditions, ...tests] } : outer);
  const set = survey.order
    .slice(start)
    .filter(({ origin }) => ["fact", "register", "included"].includes(origin));
  const asked = known.closure(asker.reads);
  if (set.some(({ name }) => asked.has(name))) survey.wanted.add(key);
  if (isPassedOn || condition === true) return [step];
  const registered = set.filter(({ name, origin }) => origin === "register" && known.wanted.has(name));
  const skipped = [...new Set(registered.map(({ name }) => name))].filter(() => !outer.isHandler);
  const isOwn = step.vars === undefined || ![...asked].some((name) => Object.hasOwn(step.vars ?? {}, name));
  return [
    ...when(
      not(condition),
      skipped.map((name) => ({ ...remember(unit, name, SKIPPED), vars: isOwn ? undefined : step.vars })),
    ),
    { ...step, when: and(condition, step.when) },
  ];
}

function translateBlock(unit: Unit, node: YamlNode, outer: Inherited, latest: Latest): Step[] {
  const translator = new Translator(unit, latest);
  const vars = localVariables(node, translator, false);
  const [keys, around] = passingKeys(node, translator, outer);
  const notify = notifyOf(entry(node, "notify"), translator);
  const before = new Map(latest);
  const steps = underCondition(node, translator, around, (inherited) => {
    const list = (key: string): Step[] | undefined => {
      const tasks = needList(entry(node, key), key);
      const own = key === "block" ? latest : new Map();
      return tasks.length > 0 ? translateTasks(unit, tasks, inherited, own) : undefined;
    };
    const group = {
      ...keys,
      description: labelOf(entry(node, "name")),
      vars,
      notify,
      assertions: list("block") ?? [],
    };
    return { ...group, onFailure: list("rescue"), always: list("always") };
  });
  // After a failure, it is not known how far the block came.
  if (entry(node, "rescue", "always")) latest.clear();
  return [...missingVariables(unit, node, translator, outer, before), ...steps];
}

function tasksInside(node: YamlNode): YamlNode[] {
  if (!entries(node).has("block")) return [node];
  return ["block", "rescue", "always"].flatMap((key) => listed(entry(node, key))).flatMap(tasksInside);
}

export function translateTasks(
  unit: Unit,
  nodes: YamlNode[],
  inherited: Inherited,
  latest: Latest = new Map(),
): Step[] {
  return nodes.flatMap((node) => {
    const task = entries(node).has("block") ? undefined : parseTask(node);
    const include = task && Object.hasOwn(INCLUDES, task.module) ? INCLUDES[task.module] : undefined;
    if (task && !include) return translateTask(unit, task, inherited, latest);
    let steps: Step[];
    try {
      steps =
        task && include
          ? include(unit, task, inherited, latest)
          : translateBlock(unit, node, inherited, latest);
    } catch (error) {
      const keys = { description: labelOf(entry(node, "name")), ...reachOf(unit, node, inherited, latest) };
      steps = [todoStep(unit, node, reasonOf(error), keys)];
      for (const inner of tasksInside(node)) unit.project.countTask(inner, false);
    }
    return withComments(steps, [node, ...entries(node).values()]);
  });
}

export const grouped = (keys: Step, steps: Step[]): Step =>
  steps.length > 0 ? around(keys, steps) : { ...keys, assertions: [] };

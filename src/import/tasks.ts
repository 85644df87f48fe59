import { Call } from "./call.ts";
import { lookedUp } from "./choices.ts";
import { notifyOf } from "./handlers.ts";
import { descendants, entry, textOf, type YamlNode } from "./input/nodes.ts";
import { OBJECT } from "./jinja/index.ts";
import { localVariables, passingKeys } from "./keywords.ts";
import { type Loop, loopKeys, readLoop, withOuterLoops } from "./loops.ts";
import { modules } from "./modules/index.ts";
import { and, Code, choose, code, type Fields, isFields, member, not, type Value } from "./output/code.ts";
import { around, holds, type Step, withInner } from "./output/step.ts";
import { COMMENT } from "./output/writer.ts";
import { type Registration, SKIPPED, wholeResult } from "./registers.ts";
import { labelOf, type Task } from "./task.ts";
import { brokenBehind, flawOf, reachOf, todoStep } from "./todos.ts";
import { reasonOf, refuse, Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";
import { verdictKeys } from "./verdicts.ts";

/** These do the same wherever they are delegated to, and on one host or on all. */
const IS_PLACELESS = /^(debug|fail|assert|include_vars|pause)$/;

export type Latest = Map<string, Registration>;

/** A `set` of what a task has registered, where some reader cannot take it from `steps`. */
export function remember(unit: Unit, name: string, value: Value): Step {
  return {
    set: { [name]: value },
    global: unit.project.known.isGlobal(name, unit.key, "register") || undefined,
  };
}

function register(unit: Unit, name: string, registration: Registration, latest: Latest): void {
  unit.project.survey.define({
    name,
    origin: "register",
    unit: unit.key,
    type: OBJECT,
    reads: [],
    registration,
  });
  latest.set(name, registration);
}

/** For a module that only asks something: its answer becomes a variable. */
function answerSteps(call: Call, name: string, keys: Step, loop: Loop | undefined): Step[] {
  const { unit } = call;
  const { description, vars, become, secret, tags, when: applies = true } = keys;
  const own = { description, vars, become, secret, tags };
  const value = call.answer?.value ?? null;
  const both = (more: Fields): Value => {
    const ran = isFields(value)
      ? { ...more, changed: false, ...value }
      : code`{...${{ ...more, changed: false }}, ...${value}}`;
    return choose(applies, ran, { ...more, ...SKIPPED }) ?? null;
  };
  if (!loop) return [{ ...own, ...remember(unit, name, both({})) }];
  const item = { [loop.name]: new Code(loop.name === "item" ? "item" : member("vars", loop.name)) };
  const results = code`[...${new Code(member("vars", name))}.results, ${both(item)}]`;
  return [
    remember(unit, name, { changed: false, results: [] }),
    { ...own, ...loopKeys(loop), ...remember(unit, name, { changed: false, results }) },
  ];
}

const mainOf = (call: Call, steps: Step[]): Step | undefined =>
  withInner(steps).findLast((step) => step.assert && step.with === (call.main ?? step.with));

function judged(call: Call, steps: Step[], verdicts: Step): Step[] {
  const isJudged = Object.keys(verdicts).length > 0;
  if (steps.length > 0 || !isJudged) {
    // The other steps of a module that has a result only prepare for that one.
    const main = (call.main ?? call.fields?.("").rc) && mainOf(call, steps);
    const common =
      typeof verdicts.changedWhen === "boolean" && !verdicts.changedWhen ? { changedWhen: false } : {};
    for (const step of withInner(steps))
      if (step.assert) Object.assign(step, !main || step === main ? verdicts : common);
    if (withInner(steps).some((step) => step.assert)) return steps;
  }
  // Without an assertion, a check stands in for the verdict.
  const { failedWhen = false, changedWhen, ...rest } = verdicts;
  if (failedWhen === false && !changedWhen) return steps;
  const message = `${labelOf(call.keyword("name")) ?? call.task.module} has failed`;
  return [
    ...steps,
    { ...holds(not(failedWhen as Code), failedWhen ? message : undefined), changedWhen, ...rest },
  ];
}

function translate(unit: Unit, task: Task, outer: Inherited, latest: Latest): [Step[], isWhole: boolean] {
  const { node } = task;
  const { known, input } = unit.project;
  const module = modules().get(task.module);
  if (!module) refuse(`the module ${task.module} is not translated`);
  // Trowel works out a fact when it is read, whatever the conditions.
  if (/^(setup|gather_facts)$/.test(task.module) && !task.args.has("fact_path")) return [[], true];
  const translator = new Translator(unit, latest);
  const picksFile = lookedUp({ unit, task }, entry(node, "loop"));
  const loop = picksFile ? undefined : readLoop(node, translator);
  translator.reads.delete("item");
  const vars = localVariables(node, translator, true);
  const [passing, inherited] = passingKeys(node, translator, outer);
  if (inherited.elsewhere && !IS_PLACELESS.test(task.module)) refuse(inherited.elsewhere);
  const tests = [...outer.conditions, entry(node, "when")].map((test) => translator.condition(test));
  const call = new Call(task, translator, inherited);
  if (entry(node, "first_available_file")) refuse("first_available_file is not translated");

  let body = [module(call)].flat();
  call.refuseTheRest();
  if (entry(node, "with_first_found") && !/^(template|copy|include_vars)$/.test(task.module))
    refuse("with_first_found is translated only where its item is the file");
  body = judged(call, body, verdictKeys(call));
  if (loop) loop.keepsItem = loop.name !== "item" && known.closure(translator.reads).has("item");

  const name = textOf(entry(node, "register"));
  const isRead =
    name !== undefined && input.mentions(new RegExp(`(?<!register: *)\\b${name.replace(/\W/g, ".")}\\b`));
  if (isRead && (loop?.indexName || loop?.keepsItem))
    refuse("register is not translated together with index_var, or with the item of an outer loop");
  const id =
    isRead && !call.answer && body.length > 0
      ? unit.project.claim(`id ${unit.folder}`, name, "_")
      : undefined;
  const keys: Step = {
    ...passing,
    ...loopKeys(loop),
    description: labelOf(entry(node, "name")),
    vars,
    when: and(passing.when, ...tests),
  };
  const gaps = call.gaps.map(([condition, reason]) =>
    todoStep(unit, node, reason, {
      ...loopKeys(loop),
      vars,
      when: and(keys.when, condition),
      tags: keys.tags,
    }),
  );
  unit.lacksHandler = false;
  const notify = notifyOf(entry(node, "notify"), translator);
  const main = body.length > 0 ? [around({ ...keys, id, notify }, body)] : [];
  // A group has no result. Fields that are only the task's own arguments need none.
  const needsResult = Object.values(call.fields?.("result.") ?? {}).some(({ js }) => js.includes("result."));
  if (id !== undefined && needsResult && main[0]?.assertions) {
    if (loop && input.mentions(new RegExp(`\\b${name}\\W+results\\b`)))
      refuse("the results of its loop are not translated for this module");
    if (!loop) [(mainOf(call, main) ?? {}).id, main[0].id] = [id, undefined];
  }
  const steps = withOuterLoops(loop, [...gaps, ...main]);

  const registration = { id, fields: call.fields, loopName: loop?.name, keys: call.answer?.keys };
  if (isRead && id === undefined)
    steps.push(...answerSteps(call, name, keys, loop).filter(() => !outer.isHandler));
  else if (isRead && known.wanted.has(name) && !outer.isHandler)
    steps.push(remember(unit, name, wholeResult(unit, registration)));
  const flaw = task.module === "include_vars" ? undefined : flawOf(unit.project, steps);
  if (flaw) refuse(flaw);
  if (isRead && outer.isHandler && known.wanted.has(name)) refuse("a handler cannot set a variable");
  if (isRead) register(unit, name, registration, latest);

  const missing = missingVariables(unit, node, translator, outer, latest);
  return [[...missing, ...steps], missing.length + gaps.length === 0 && !unit.lacksHandler];
}

/** A `todo` for each variable that it reads and that is not translated, unless the user gives it a value. */
export function missingVariables(
  unit: Unit,
  node: YamlNode,
  { reads }: Translator,
  outer: Inherited,
  latest: Latest,
): Step[] {
  const broken = brokenBehind(unit, reads);
  if (broken.length === 0) return [];
  const reach = reachOf(unit, node, outer, latest);
  const isGiven = and(...broken.map(({ name }) => code`${name} in vars`));
  const reason = `it reads ${broken.map(({ name }) => name).join(", ")}, which could not be translated`;
  return [todoStep(unit, node, reason, { ...reach, when: and(reach.when, not(isGiven)) })];
}

/** The steps of a task that is not an include or a block, or its `todo`. */
export function translateTask(unit: Unit, task: Task, inherited: Inherited, latest: Latest): Step[] {
  const { node } = task;
  let [steps, isWhole]: [Step[], boolean] = [[], false];
  try {
    [steps, isWhole] = translate(unit, task, inherited, latest);
  } catch (error) {
    const description = labelOf(entry(node, "name"));
    steps = [
      todoStep(unit, node, reasonOf(error), { description, ...reachOf(unit, node, inherited, latest) }),
    ];
    // A run gets past the todo only where the task would be skipped.
    const name = textOf(entry(node, "register"));
    if (name !== undefined) {
      unit.project.survey.define({ name, origin: "register", unit: unit.key, type: OBJECT, reads: [] });
      latest.delete(name);
      if (unit.project.known.wanted.has(name) && !inherited.isHandler)
        steps.push(remember(unit, name, { ...SKIPPED, results: [] }));
    }
  }
  unit.project.countTask(node, isWhole);
  return withComments(steps, descendants(node));
}

export function withComments([first, ...rest]: Step[], nodes: YamlNode[]): Step[] {
  const text = nodes.flatMap(({ comment }) =>
    comment === undefined || /^ *(noqa|yamllint)\b/.test(comment) ? [] : comment,
  );
  const all = [...new Set([...text, first?.[COMMENT] as string | undefined])].filter(
    (each) => each !== undefined,
  );
  return first ? [{ ...first, [COMMENT]: all.length > 0 ? all.join("\n") : undefined }, ...rest] : [];
}

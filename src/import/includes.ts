import { grouped, translateTasks, underCondition } from "./blocks.ts";
import { Call } from "./call.ts";
import { type Choice, chooseFile, lookedUp } from "./choices.ts";
import { notifyOf } from "./handlers.ts";
import { entry, needList, nodeAt, variablesIn, type YamlNode } from "./input/nodes.ts";
import { elsewhere, localVariables, passingKeys, tagsOf, unlessNever } from "./keywords.ts";
import { loopKey, loopKeys, readLoop, withOuterLoops } from "./loops.ts";
import { and, Code, isAmong, joined, not } from "./output/code.ts";
import { holds, type Step, when } from "./output/step.ts";
import { comment, END } from "./output/writer.ts";
import { callRole } from "./roles.ts";
import { FREE_FORM, labelOf, type Task } from "./task.ts";
import { type Latest, missingVariables } from "./tasks.ts";
import { refuse, Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";

/** The steps of a task file, with the comment at its end. */
export function stepsOfFile(unit: Unit, file: string, inherited: Inherited, namedAt?: YamlNode): Step[] {
  const root = unit.project.input.yaml(file, namedAt);
  const steps = translateTasks(unit, needList(root, "A file of tasks"), {
    ...inherited,
    stack: [...inherited.stack, file],
  });
  comment(steps, END, root.comment);
  return steps;
}

function useFile({ unit, inherited, task }: Call, file: string): Step[] {
  if (inherited.stack.includes(file)) refuse("it includes a file that includes it");
  // A handler cannot be a use, and a condition for each task makes a version of its own.
  if (inherited.isHandler || inherited.conditions.length > 0)
    return stepsOfFile(unit, file, inherited, task.node);
  const key = `${file} ${inherited.become} ${inherited.becomeUser?.value} ${inherited.elsewhere}`;
  const mayDiffer =
    inherited.elsewhere !== undefined || /\bbecome/.test(unit.project.input.text(file, task.node));
  let name = unit.scripts.get(mayDiffer ? key : file);
  if (name === undefined) {
    name = unit.scriptName(file, "tasks");
    unit.scripts.set(mayDiffer ? key : file, name);
    unit.write(name, { assertions: stepsOfFile(unit, file, inherited, task.node) });
  }
  return [{ use: name }];
}

/** A step for each file that the name may mean, of which the run takes one. */
export function forEachFile(call: Call, choice: Choice, stepsFor: (file: string) => Step[]): Step[] {
  const { name, isOptional, isOpen } = choice;
  if (!(name instanceof Code)) {
    const file = choice.files.get(String(name));
    return file ? stepsFor(file) : isOptional ? [] : refuse(`${name ?? "its file"} is not in the project`);
  }
  const files = [...choice.files].filter(([, file]) => !call.inherited.stack.includes(file));
  if (files.length === 0 && !isOptional) refuse("no file of the project has such a name");
  const held = new Code("vars.chosen_file");
  const isUnknown = name.js.endsWith("?? null")
    ? isAmong(held, [null])
    : not(
        isAmong(
          held,
          files.map(([each]) => each),
        ),
      );
  const message = name.js.endsWith("?? null")
    ? "None of its files exists"
    : joined("No file ", held, " was imported");
  const lacking = holds(false, message);
  if (isOpen)
    call.note("The name of its file is a variable's. It fails for any file but those that the project names");
  const uses = files.flatMap(([each, file]) => when(isAmong(held, [each]), stepsFor(file)));
  return [{ vars: { chosen_file: name }, assertions: [...when(!isOptional && isUnknown, lacking), ...uses] }];
}

type Include = (unit: Unit, task: Task, inherited: Inherited, latest: Latest) => Step[];
type Inside = (call: Call, isDynamic: boolean) => Step[];

/** The keywords of a dynamic include hold for itself, and only those under `apply` for what it includes. */
function include(inside: Inside, isRole: boolean, isAlwaysDynamic: boolean | undefined): Include {
  return (unit, task, outer, latest) => {
    const { node } = task;
    const isDynamic =
      isAlwaysDynamic ??
      (loopKey(node) !== undefined || /\{\{/.test(String(task.args.get(FREE_FORM)?.value)));
    const translator = new Translator(unit, latest);
    const loop = lookedUp({ unit, task }, entry(node, "loop")) ? undefined : readLoop(node, translator);
    const inline = isAlwaysDynamic === undefined ? [...task.args].filter(([name]) => name !== FREE_FORM) : [];
    const allVars = nodeAt(node, new Map([...variablesIn(entry(node, "vars")), ...inline]));
    const vars = isRole
      ? undefined
      : localVariables(nodeAt(node, new Map([["vars", allVars]])), translator, false);
    const applied = isAlwaysDynamic ? (task.args.get("apply") ?? nodeAt(node, null)) : node;
    const [keys, inherited] = passingKeys(applied, translator, outer);
    inherited.elsewhere ??= elsewhere(node, translator, outer);
    if (isRole && inherited.elsewhere) refuse(inherited.elsewhere);
    const tags = [...new Set([...tagsOf(node, translator), ...tagsOf(applied, translator)])];
    const before = new Map(latest);
    const stepFor = (within: Inherited): Step => {
      const call = new Call(task, translator, within);
      call.ignore("apply", ...inline.map(([name]) => name));
      const steps = inside(call, isDynamic);
      call.refuseTheRest();
      const notify = notifyOf(entry(applied, "notify"), translator);
      const own = {
        description: labelOf(entry(node, "name")),
        vars,
        notify,
        tags: tags.length > 1 ? tags : tags[0],
      };
      const all = { ...keys, ...loopKeys(loop), ...own };
      // The name of the file must not be worked out before the condition is asked.
      return steps.some((step) => step.vars) && entry(node, "when")
        ? { ...all, assertions: steps }
        : grouped(all, steps);
    };
    if (loop) loop.keepsItem = loop.name !== "item" && outer.hasItem && !isRole;

    let steps: Step[];
    if (isDynamic) {
      const tests = [
        ...outer.conditions,
        entry(node, "when"),
        ...(applied === node ? [] : [entry(applied, "when")]),
      ];
      const condition = and(unlessNever(tags), ...tests.map((test) => translator.condition(test)));
      const step = stepFor({ ...inherited, conditions: [], hasItem: outer.hasItem || loop?.name === "item" });
      steps = withOuterLoops(loop, [{ ...step, when: and(condition, step.when) }]);
    } else {
      steps = underCondition(node, translator, inherited, stepFor);
    }
    for (const name of latest.keys()) if (unit.project.known.of(name).length > 1) latest.delete(name);
    const missing = missingVariables(unit, node, translator, outer, before);
    unit.project.countTask(node, missing.length === 0);
    return [...missing, ...steps];
  };
}

const tasksFile: Inside = (call) =>
  forEachFile(call, chooseFile(call, call.needNode(FREE_FORM, "file"), "tasks"), (file) =>
    useFile(call, file),
  );

const role: Inside = (call, isDynamic) => {
  if (call.inherited.isHandler) refuse("a handler cannot use a part");
  call.ignore("public", "private", "allow_duplicates", "rolespec_validate");
  for (const name of ["vars_from", "defaults_from", "handlers_from"]) call.only(name, "main", "main.yml");
  const { node } = call.task;
  const name = call.literal("name", "role") ?? refuse("it names no role");
  const given = variablesIn(entry(node, "vars"));
  return callRole(
    call.translator,
    { name, node, given, tasksFrom: call.literal("tasks_from"), isDynamic, mayRepeat: true },
    call.inherited,
  );
};

export const INCLUDES: Record<string, Include> = {
  include_tasks: include(tasksFile, false, true),
  import_tasks: include(tasksFile, false, false),
  include: include(tasksFile, false, undefined),
  include_role: include(role, true, true),
  import_role: include(role, true, false),
};

import { translateTasks } from "./blocks.ts";
import { entries, entry, listed, nodeAt, textOf, type YamlNode } from "./input/nodes.ts";
import { hasJinja } from "./jinja/index.ts";
import { and, Code, code, type Fields, type Value } from "./output/code.ts";
import { assertion, holds, type Step } from "./output/step.ts";
import { COMMENT } from "./output/writer.ts";
import type { KnownHandler } from "./survey.ts";
import { labelOf } from "./task.ts";
import type { Translator } from "./translator.ts";
import type { Inherited, Unit } from "./unit.ts";

/** A handler is known by its node, in every pass. */
const wrapped = new WeakMap<YamlNode, YamlNode>();

/** Each task of a block is a handler of its own, so it gets a copy of the blocks around it, innermost first. */
function withKeywordsOf(blocks: YamlNode[], task: YamlNode): YamlNode {
  const node =
    wrapped.get(task) ??
    blocks.reduce((inner, block) => {
      const keywords = [...entries(block)].filter(([key]) => !/^(name|block|rescue|always|tags)$/.test(key));
      return keywords.length > 0
        ? nodeAt(task, new Map([...keywords, ["block", nodeAt(task, [inner])]]))
        : inner;
    }, task);
  wrapped.set(task, node);
  return node;
}

/** Makes handlers known. `expand` gives the handlers of a file that one of them imports. */
export function declareHandlers(
  unit: Unit,
  nodes: YamlNode[],
  expand: (node: YamlNode) => YamlNode[] | undefined,
  blocks: YamlNode[] = [],
): void {
  for (const node of nodes) {
    const isPlain = [...entries(node).keys()].every((key) =>
      /^(name|import_tasks|include|tags|ansible\..*)$/.test(key),
    );
    const imported = entry(node, "name") || !isPlain ? undefined : expand(node);
    if (entry(node, "rescue", "always"))
      unit.project.note(node, "rescue and always are left out, as Ansible does not run them for a handler");
    if (entry(node, "block")) declareHandlers(unit, listed(entry(node, "block")), expand, [node, ...blocks]);
    else if (imported) declareHandlers(unit, imported, expand, blocks);
    else
      unit.declared.push({
        unit: unit.key,
        node: withKeywordsOf(blocks, node),
        name: textOf(entry(node, "name")),
        topics: listed(entry(node, "listen")).flatMap((each) => textOf(each) ?? []),
      });
  }
  unit.project.survey.handlers.push(
    ...unit.declared.filter((each) => !unit.project.survey.handlers.includes(each)),
  );
}

/** A handler is one assertion, so the keys of a group go to each of its steps. */
function flattened(unit: Unit, node: YamlNode, steps: Step[], outer: Step): Step[] {
  return steps.flatMap<Step>(({ assertions, ...own }) => {
    const vars = outer.vars || own.vars ? { ...outer.vars, ...own.vars } : undefined;
    const given = Object.entries(own).filter(([, value]) => value !== undefined);
    const step: Step = {
      ...outer,
      ...Object.fromEntries(given),
      vars,
      when: and(outer.when, own.when),
      tags: undefined,
    };
    const { print, todo, set, global, runHandlers, use, onFailure, always, ...keys } = step;
    const isPlain = !(set || use || runHandlers || onFailure || always || (outer.forEach && own.forEach));
    if (isPlain && assertions) {
      const [first, ...rest] = flattened(unit, node, assertions, {
        ...keys,
        id: undefined,
        [COMMENT]: undefined,
      });
      return first
        ? [{ ...first, id: keys.id ?? first.id, [COMMENT]: keys[COMMENT] ?? first[COMMENT] }, ...rest]
        : [];
    }
    if (isPlain && print !== undefined)
      return {
        ...keys,
        ...assertion("CommandSucceeded", {
          command: ["echo", typeof print === "string" ? print : code`String(${print})`],
          readOnly: true,
        }),
      };
    if (isPlain && todo === undefined) return keys;
    unit.project.countTask(node, false);
    return {
      ...keys,
      ...holds(false, `Left to do: ${todo ?? unit.project.todo(node, "a handler can only make assertions")}`),
    };
  });
}

/** The names of a handler's assertions in this unit. One of another role is copied, and still runs only once. */
function namesOf(unit: Unit, handler: KnownHandler): string[] {
  const { node, name, topics } = handler;
  if (!unit.handlers.has(node)) {
    unit.handlers.set(node, undefined);
    const inherited: Inherited = { ...unit.inherited, conditions: [], isHandler: true };
    const { lender } = unit;
    unit.lender = handler.unit === unit.key ? undefined : unit.project.roles.get(handler.unit);
    const steps = flattened(unit, node, translateTasks(unit, [node], inherited), {});
    unit.lender = lender;
    const label = labelOf({ ...node, value: name ?? topics[0] ?? "handler" }) ?? "handler";
    const origin = handler.unit === unit.key ? undefined : ` From ${unit.project.where(node)}`;
    const named = steps.map((step) => [
      unit.project.claim(`handler ${unit.folder}`, label, " "),
      {
        ...step,
        description: step.description === label ? undefined : step.description,
        [COMMENT]: origin ?? step[COMMENT],
      },
    ]);
    unit.handlers.set(node, Object.fromEntries(named));
  }
  const steps = unit.handlers.get(node);
  if (!steps) unit.project.note(node, "Handlers notify each other in a circle, which is cut here");
  return Object.keys(steps ?? {});
}

function visibleHandlers(unit: Unit): KnownHandler[] {
  const { known } = unit.project;
  return [
    ...unit.declared,
    ...known.handlers.filter((each) => each.unit !== unit.key && known.inOnePlay(each.unit, unit.key)),
  ];
}

function handlersFor(unit: Unit, topic: string, place: YamlNode): string[] {
  const { project } = unit;
  const visible = visibleHandlers(unit);
  const wanted = topic.replace(/^[\w.-]+ : /, "");
  const named = visible.filter(({ name }) => name === wanted || name === topic);
  const own = named.findLast((each) => each.unit === unit.key);
  if (
    new Set(named.map(({ node }) => project.where(node))).size > 1 &&
    named.some((each) => !own || project.known.isPlay(each.unit))
  )
    project.note(
      place,
      `Several handlers are called "${topic}", and the one at ${project.where((own ?? named.at(-1))?.node ?? place)} is taken`,
    );
  const found = [own ?? named.at(-1) ?? [], visible.filter(({ topics }) => topics.includes(topic))].flat();
  if (found.length > 0) return [...new Set(found.flatMap((handler) => namesOf(unit, handler)))];

  if (!unit.handlers.has(topic)) {
    const text = project.todo(place, `no handler is called "${topic}"`);
    const name = project.claim(
      `handler ${unit.folder}`,
      labelOf({ ...place, value: topic }) ?? "handler",
      " ",
    );
    unit.handlers.set(topic, { [name]: holds(false, `Left to do: ${text}`) });
  }
  unit.lacksHandler = true;
  return Object.keys(unit.handlers.get(topic) ?? {});
}

export function notifyOf(node: YamlNode | undefined, translator: Translator): Value | undefined {
  const { unit } = translator;
  const visible = visibleHandlers(unit);
  const topics = [...new Set(visible.flatMap(({ name, topics }) => [name ?? [], topics].flat()))];
  const names = listed(node).flatMap((each): Value[] => {
    const topic = textOf(each) ?? "";
    if (!hasJinja(topic) || topics.includes(topic)) return handlersFor(unit, topic, each);
    const value = translator.value(each);
    if (!(value instanceof Code)) return handlersFor(unit, String(value), each);
    const mayBeMeant = topics.filter(
      (own) =>
        !hasJinja(own) &&
        (unit.declared.some(({ name, topics }) => name === own || topics.includes(own)) ||
          topic.includes(own)),
    );
    const table = mayBeMeant
      .map((own) => [own, handlersFor(unit, own, each)] as const)
      .filter(([own, keys]) => keys.join() !== own);
    const all = code`[${value}].flat().filter(Boolean)`;
    return [
      table.length > 0 ? code`${all}.flatMap((name) => ${Object.fromEntries(table)}[name] ?? name)` : all,
    ];
  });
  if (names.length > 1 && names.some((name) => name instanceof Code)) return code`${names}.flat()`;
  return names.length > 1 ? [...new Set(names)] : names[0];
}

/** In Ansible's order, except that a handler stands below those that notify it. */
export function handlersOf(unit: Unit): Fields | undefined {
  for (const handler of unit.declared) namesOf(unit, handler);
  const order = unit.project.known.handlers.map(({ node }): YamlNode | string => node);
  const all = [...unit.handlers]
    .sort(([a], [b]) => order.indexOf(a) - order.indexOf(b))
    .flatMap(([, steps]) => Object.entries(steps ?? {}));
  const placed = new Map<string, Step>();
  const place = ([name, step]: [string, Step]): void => {
    if (placed.has(name)) return;
    all.filter(([, other]) => [other.notify].flat().includes(name)).forEach(place);
    placed.set(name, step);
  };
  all.forEach(place);
  return placed.size > 0 ? Object.fromEntries(placed) : undefined;
}

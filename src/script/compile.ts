import { items, member, members, type ObjectNode, plainValue, type ScriptNode } from "../sdk/node.ts";
import { DEFAULT_TYPE, kindOf, RETRY_DELAY, STAGE_KEYS } from "./grammar.ts";
import type {
  Assertion,
  Definition,
  Parameter,
  Placed,
  Script,
  ScriptSource,
  Stage,
  Step,
  StepKeys,
} from "./steps.ts";

const text = (node: ScriptNode | undefined): string | undefined =>
  node?.type === "string" ? node.value : undefined;
const flag = (node: ScriptNode | undefined): boolean | undefined =>
  node?.type === "boolean" ? node.value : undefined;
const given = (node: ScriptNode | undefined): ScriptNode | undefined =>
  node?.type === "null" ? undefined : node;
const number = (node: ScriptNode | undefined): number | undefined => given(node) && Number(node?.value);

/** JavaScript puts keys that look like numbers first. */
export function inWrittenOrder(node: ScriptNode | undefined): Definition[] {
  return members(node).sort(([, a], [, b]) => a.line - b.line || a.column - b.column);
}

/** The strings of a key that takes one or a list. */
export function namesIn(node: ScriptNode | undefined): string[] {
  if (!node) return [];
  return (node.type === "string" ? [node] : items(node)).flatMap((item) => text(item) ?? []);
}

function stepKeys(node: ObjectNode, script: string, isInSecret: boolean | undefined): StepKeys {
  const keys = node.value;
  return {
    script,
    node,
    description: text(keys.description),
    id: text(keys.id),
    when: keys.when,
    forEach: keys.forEach,
    as: text(keys.as),
    vars: inWrittenOrder(keys.vars),
    become: keys.become,
    env: given(keys.env),
    notify: given(keys.notify),
    tags: namesIn(keys.tags),
    ignoreErrors: flag(keys.ignoreErrors),
    secret: flag(keys.secret) ?? isInSecret,
  };
}

function compileAssertion(common: StepKeys): Assertion {
  const keys = common.node.value;
  const times = number(member(keys.retry, "times"));
  return Object.assign(common, {
    kind: "assert" as const,
    asserter: String(keys.assert?.value),
    args: keys.with,
    timeout: number(keys.timeout),
    retry: times ? { times, delay: number(member(keys.retry, "delay")) ?? RETRY_DELAY } : undefined,
    changedWhen: given(keys.changedWhen),
    failedWhen: given(keys.failedWhen),
  });
}

function compileStep(node: ObjectNode, source: ScriptSource, isInSecret: boolean | undefined): Step {
  const [kind, keys] = [kindOf(node.value), node.value];
  const common = stepKeys(node, source.file, isInSecret);
  const inside = (list: ScriptNode | undefined): Step[] => compileSteps(list, source, common.secret);
  switch (kind) {
    case "assert":
      return compileAssertion(common);
    case "use": {
      const path = text(keys.use) ?? "";
      const target = source.uses && Object.hasOwn(source.uses, path) ? source.uses[path] : undefined;
      return { ...common, kind, path, target: target ?? -1, args: given(keys.with) };
    }
    case "assertions": {
      const onFailure = given(keys.onFailure) && inside(keys.onFailure);
      return { ...common, kind, steps: inside(keys.assertions), onFailure, always: inside(keys.always) };
    }
    case "set":
    case "share":
      return { ...common, kind, values: inWrittenOrder(keys[kind]), isGlobal: flag(keys.global) };
    case "print":
      return { ...common, kind, text: keys.print ?? node };
    case "todo":
      return { ...common, kind, text: text(keys.todo) ?? "" };
    case "runHandlers":
      return { ...common, kind };
  }
}

function compileSteps(list: ScriptNode | undefined, source: ScriptSource, isInSecret?: boolean): Step[] {
  return items(list).flatMap((node) =>
    node.type === "object" ? [compileStep(node, source, isInSecret)] : [],
  );
}

/** Adds their steps to `steps`, so that all that checks steps checks these too. */
function compileStages(list: ScriptNode, source: ScriptSource, steps: Step[]): Stage[] {
  const place = (node: ScriptNode | undefined): Placed | undefined => {
    if (node?.type !== "object") return undefined;
    const value = Object.fromEntries(members(node).filter(([key]) => !STAGE_KEYS.includes(key)));
    const step = steps.push(compileStep({ ...node, value }, source, undefined)) - 1;
    return { hosts: member(node, "hosts") ?? node, step };
  };
  return items(list).flatMap((node) => {
    const [before, own, after] = [member(node, "before"), node, member(node, "after")].map(place);
    const batch = given(member(node, "batch"));
    const pace = { batch: batch && String(batch.value), maxFailures: number(member(node, "maxFailures")) };
    const [once, ignoresLimit] = ["once", "ignoreLimit"].map((key) => flag(member(node, key)));
    return own
      ? { ...own, ...pace, once: once === true, ignoresLimit: ignoresLimit === true, before, after }
      : [];
  });
}

function compileParameter([name, node]: Definition): Parameter {
  const choices = member(node, "choices");
  return {
    name,
    node,
    type: text(member(node, "type")) ?? DEFAULT_TYPE,
    description: text(member(node, "description")),
    fallback: member(node, "default"),
    choices: choices?.type === "array" ? choices.value.map(plainValue) : undefined,
    secret: flag(member(node, "secret")) === true,
  };
}

/** Passes over what is malformed, because the validator needs the asserters' names before it can say so. */
export function compileScript(source: ScriptSource): Script {
  const { file, root } = source;
  const [settings, params] = [member(root, "settings"), given(member(root, "params"))];
  const [steps, stages] = [compileSteps(member(root, "assertions"), source), given(member(root, "stages"))];
  return {
    ...source,
    description: text(member(settings, "description")),
    when: member(settings, "when"),
    become: given(member(settings, "become")),
    tags: namesIn(member(settings, "tags")),
    keepAccess: given(member(settings, "keepAccess")),
    params: params && inWrittenOrder(params).map(compileParameter),
    vars: inWrittenOrder(member(root, "vars")),
    steps,
    stages: stages && compileStages(stages, source, steps),
    handlers: inWrittenOrder(member(root, "handlers")).flatMap(([name, node]) =>
      node.type === "object" ? [{ name, assertion: compileAssertion(stepKeys(node, file, undefined)) }] : [],
    ),
  };
}

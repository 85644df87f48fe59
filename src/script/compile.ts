import { items, member, members, type ObjectNode, type ScriptNode } from "../sdk/node.ts";
import { RETRY_DELAY } from "./grammar.ts";
import type { Assertion, Script, ScriptSource } from "./steps.ts";

const text = (node: ScriptNode | undefined): string | undefined =>
  node?.type === "string" ? node.value : undefined;
const number = (node: ScriptNode | undefined): number | undefined =>
  node === undefined || node.type === "null" ? undefined : Number(node.value);

/** JavaScript puts keys that look like numbers first. */
export function inWrittenOrder(node: ScriptNode | undefined): [string, ScriptNode][] {
  return members(node).sort(([, a], [, b]) => a.line - b.line || a.column - b.column);
}

/** The strings of a key that takes one or a list. */
export function namesIn(node: ScriptNode | undefined): string[] {
  if (!node) return [];
  return (node.type === "string" ? [node] : items(node)).flatMap((item) => text(item) ?? []);
}

export function compileAssertion(node: ObjectNode, script: string): Assertion {
  const keys = node.value;
  const times = number(member(keys.retry, "times"));
  return {
    script,
    node,
    asserter: String(keys.assert?.value),
    args: keys.with,
    description: text(keys.description),
    id: text(keys.id),
    when: keys.when,
    forEach: keys.forEach,
    become: keys.become,
    notify: namesIn(keys.notify),
    tags: namesIn(keys.tags),
    timeout: number(keys.timeout),
    retry: times ? { times, delay: number(member(keys.retry, "delay")) ?? RETRY_DELAY } : undefined,
    ignoreErrors: keys.ignoreErrors?.value === true,
    secret: keys.secret?.value === true,
  };
}

/** Passes over what is malformed, because the validator needs the asserters' names before it can say so. */
export function compileScript(source: ScriptSource): Script {
  const { file, root } = source;
  const settings = member(root, "settings");
  return {
    ...source,
    description: text(member(settings, "description")),
    when: member(settings, "when"),
    vars: inWrittenOrder(member(root, "vars")),
    steps: items(member(root, "assertions")).flatMap((node) =>
      node.type === "object" ? [compileAssertion(node, file)] : [],
    ),
    handlers: inWrittenOrder(member(root, "handlers")).flatMap(([name, node]) =>
      node.type === "object" ? [{ name, assertion: compileAssertion(node, file) }] : [],
    ),
  };
}

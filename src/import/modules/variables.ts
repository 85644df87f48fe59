import type { Call, Module } from "../call.ts";
import { chooseFile } from "../choices.ts";
import { isReadByOthers } from "../hostvars.ts";
import { forEachFile } from "../includes.ts";
import { listed, nodeAt, textOf, variablesIn } from "../input/nodes.ts";
import { hasJinja, is, may, UNKNOWN } from "../jinja/index.ts";
import { and, Code, code, type Fields, joined, member, type Value } from "../output/code.ts";
import { holds, type Step, when } from "../output/step.ts";
import { comment, END } from "../output/writer.ts";
import { FREE_FORM } from "../task.ts";
import { refuse, typeOf } from "../translator.ts";
import { defineAll, orNothing, sharedVariables } from "../variables.ts";

export function setFacts({ unit }: Call, fields: Fields): Step[] {
  const { known, survey } = unit.project;
  for (const [name, value] of Object.entries(fields))
    survey.define({ name, origin: "fact", unit: unit.key, type: typeOf(value), reads: [] });
  const groups = Map.groupBy(Object.entries(fields), ([name]) => known.isGlobal(name, unit.key, "fact"));
  const shown = Object.keys(fields).filter((name) => isReadByOthers(unit.project, name));
  return [
    ...[...groups].map(([global, own]) => ({ set: Object.fromEntries(own), global: global || undefined })),
    ...shown.map((name) => ({ share: { [name]: new Code(member("vars", name)) } })),
  ];
}

/** `"{{ item.key }}": "{{ item.value }}"` sets whatever names the project has in a table. */
function computedFact(call: Call, key: string, value: Value): Step[] {
  const { known } = call.unit.project;
  const name = call.translator.text(nodeAt(call.task.node, key));
  const tables = [...known.closure(call.translator.reads)].flatMap((each) => known.of(each));
  const names = [
    ...new Set(tables.flatMap(({ node }) => (node?.value instanceof Map ? [...node.value.keys()] : []))),
  ];
  if (names.length === 0 || !call.keyword("with_dict"))
    refuse("the name of its fact is worked out at run time");
  call.note("It sets only the names that the import found in its table");
  const loose = value instanceof Code ? new Code(value.js, UNKNOWN) : value;
  return names.flatMap((each) => when(code`${name} === ${each}`, setFacts(call, { [each]: loose })));
}

const setFact: Module = (call) => {
  call.ignore("cacheable");
  const names = [...call.task.args.keys()].filter((name) => name !== "cacheable");
  if (names.includes(FREE_FORM) || names.includes("local")) refuse("this form of set_fact is not translated");
  const values = names.map((name): [string, Value] => {
    const value = call.value(name) ?? null;
    return [
      name,
      typeof value === "string" && /^(true|false|yes|no)$/i.test(value) ? /^[ty]/i.test(value) : value,
    ];
  });
  const [computed] = values.filter(([name]) => hasJinja(name));
  if (computed)
    return values.length > 1
      ? refuse("the name of its fact is worked out at run time")
      : computedFact(call, ...computed);
  // Ansible works them all out before it sets any.
  const isTangled = values.some(([name], at) =>
    values.slice(at + 1).some(([, value]) => new RegExp(`vars\\.${name}\\b`).test(code`${value}`.js)),
  );
  if (!isTangled) return setFacts(call, Object.fromEntries(values));
  const held = values.map(([name, value]) => [name, new Code(member("vars.new_facts", name), typeOf(value))]);
  return {
    vars: { new_facts: Object.fromEntries(values) },
    assertions: setFacts(call, Object.fromEntries(held)),
  };
};

/** A file of variables is a script that defines them. `table` names one variable that holds them all. */
export function useVariables(call: Call, file: string, origin: "play" | "included", table?: string): Step[] {
  const { unit } = call;
  const { input, known } = unit.project;
  const key = `${origin} ${table} ${file}`;
  let name = unit.scripts.get(key);
  if (name === undefined) {
    const root = input.yaml(file, call.task.node);
    const nodes =
      table === undefined ? variablesIn(root) : new Map([[table, { ...root, comment: undefined }]]);
    const fields = defineAll(unit, nodes, { origin });
    comment(fields, END, root.comment);
    const isGlobal = [...nodes.keys()].some((each) => known.isGlobal(each, unit.key, origin));
    const { vars, sets } = unit.isRole
      ? { vars: orNothing(fields), sets: [] }
      : sharedVariables(unit, fields);
    name = unit.scriptName(file, "vars");
    unit.scripts.set(key, name);
    unit.write(
      name,
      isGlobal
        ? { assertions: [{ set: fields, global: true }] }
        : { vars, assertions: sets.length > 0 ? sets : undefined },
    );
  }
  return [{ use: name }];
}

const includeVars: Module = (call) => {
  if (call.inherited.isHandler) refuse("a handler cannot set a variable");
  const table = call.literal("name");
  return forEachFile(call, chooseFile(call, call.needNode(FREE_FORM, "file"), "vars"), (file) =>
    useVariables(call, file, "included", table),
  );
};

function messageOf(call: Call, ...names: string[]): Value | undefined {
  const lines = listed(call.node(...names)).map((line) => call.translator.text(line));
  return lines.length > 1 ? joined(...lines.flatMap((line, at) => [at ? "\n" : "", line])) : lines[0];
}

const debug: Module = (call) => {
  const [name, isQuiet] = [call.node("var"), Number(call.value("verbosity") ?? 0) !== 0];
  call.ignore("msg");
  if (isQuiet) return [];
  if (!name) return { print: call.value("msg") ?? "Hello world!" };
  const value = hasJinja(textOf(name) ?? "") ? call.need("var") : call.translator.expression(name);
  return {
    print:
      value instanceof Code && may(value.type, "missing") && !is(value.type, "text")
        ? code`${value} ?? 'not defined'`
        : value,
  };
};

/** A message is worked out only if it is needed, as it may read what is defined only then. */
const assert: Module = (call) => {
  call.ignore("quiet", "success_msg");
  const condition = and(call.translator.condition(call.needNode("that")));
  const message = messageOf(call, "fail_msg", "msg");
  return holds(
    condition,
    message ?? `Not true: ${listed(call.node("that")).map(textOf).join(" and ").replace(/[{}]/g, "")}`,
  );
};

const fail: Module = (call) => {
  const node = call.node("msg");
  const text = textOf(node) ?? "";
  const own = text.replace(/\{\{.*?\}\}/gs, (part) =>
    /\bansible_failed_(result|task)\b/.test(part) ? "(see the failure above)" : part,
  );
  if (!node || own === text) return holds(false, messageOf(call, "msg") ?? "Failed as requested from task");
  call.note("The message leaves out what failed, which the run has shown by then");
  return holds(false, call.translator.text({ ...node, value: own }));
};

const meta: Module = (call) => {
  const action = call.literal(FREE_FORM);
  if (action === "flush_handlers") return { runHandlers: true };
  if (action === "reset_connection")
    call.note("The login is kept. Steps with become see new groups, and others do not");
  return /^(noop|reset_connection|clear_facts)$/.test(action ?? "")
    ? []
    : refuse(`meta: ${action} is not translated`);
};

export const VARIABLES: Record<string, Module> = {
  set_fact: setFact,
  include_vars: includeVars,
  debug,
  assert,
  fail,
  meta,
};

import path from "node:path";
import { dataOf, entries, entry, listed, textOf, variablesIn, type YamlNode } from "./input/nodes.ts";
import { codesIn, type Fields, type Value } from "./output/code.ts";
import { comment, copyComments, END } from "./output/writer.ts";
import { roleFiles } from "./roles.ts";
import type { Origin } from "./survey.ts";
import type { Unit } from "./unit.ts";
import { defineAll, NOT_DEFINED, orNothing } from "./variables.ts";

const TYPES: Record<string, [name: string, fits: (value: unknown) => boolean]> = {
  str: ["text", (value) => typeof value === "string"],
  path: ["text", (value) => typeof value === "string"],
  int: ["integer", Number.isInteger],
  float: ["number", (value) => typeof value === "number"],
  bool: ["boolean", (value) => typeof value === "boolean"],
  list: ["list", Array.isArray],
  dict: ["object", (value) => typeof value === "object" && !Array.isArray(value)],
};

function readAll(role: Unit, kind: string): [Map<string, YamlNode>, end: string | undefined] {
  const roots = roleFiles(role.key, kind).map((file) => role.project.input.yaml(file));
  return [new Map(roots.flatMap((root) => [...variablesIn(root)])), roots.at(-1)?.comment];
}

function specsOf(role: Unit): Map<string, YamlNode> {
  const roots = [...roleFiles(role.key, "meta", "argument_specs"), ...roleFiles(role.key, "meta")];
  const specs = roots.map((file) => entry(role.project.input.yaml(file), "argument_specs")).find(Boolean);
  return entries(entry(entry(specs, "main"), "options"));
}

/** Ansible's check is lenient, so a type is declared only where every value in the project has it. */
function declaration(
  role: Unit,
  name: string,
  spec: YamlNode | undefined,
  fallback: Value | undefined,
): Fields {
  const { known, input } = role.project;
  const values = known
    .of(name)
    .filter(({ origin }) => origin !== "fact")
    .map(({ node }) => node && dataOf(node));
  const isPlain =
    fallback !== NOT_DEFINED &&
    codesIn(fallback).length === 0 &&
    !values.some((value) => value === undefined || /^"[^"]*\{[{%]/.test(JSON.stringify(value)));
  // The translation of `| bool` counts on a boolean, so `--var name=false` has to become one.
  const isSwitch =
    fallback === true ||
    (fallback === false && input.mentions(new RegExp(`\\b${name.replace(/\W/g, ".")} *\\| *bool`)));
  const [type, fits] = TYPES[textOf(entry(spec, "type")) ?? (isSwitch ? "bool" : "")] ?? [];
  const choices = listed(entry(spec, "choices")).map(dataOf) as Value[];
  const hasChoices = choices.length > 0 && values.every((value) => choices.includes(value as Value));
  const description = listed(entry(spec, "description"))
    .map(textOf)
    .join(" ")
    .replace(/\s+/g, " ")
    .replace(/^\{/, "(")
    .trim();
  return {
    type: isPlain && values.every((value) => value === null || fits?.(value)) ? type : undefined,
    description: description || undefined,
    choices: isPlain && hasChoices ? choices : undefined,
    default: fallback,
  };
}

/** Whether another role or a play reads a role's variable, so that it has to be a shared one. */
function isShared(role: Unit, name: string, origin: Origin, node: YamlNode): boolean {
  const { project } = role;
  const { known } = project;
  if (known.outsideReaders(name, role.key, origin).length === 0) return false;
  const rivals = known
    .of(name)
    .filter((each) => each.unit !== role.key && (each.origin === "default" || each.origin === "var"));
  const same = JSON.stringify(dataOf(node));
  return rivals.every((each) => each.node && JSON.stringify(dataOf(each.node)) === same);
}

/** A variable on which several roles disagree cannot be shared, so a role that only reads it gets a copy. */
function borrowed(role: Unit, own: Set<string>): Map<string, YamlNode> {
  const { known } = role.project;
  const copies = [...known.readsOf(role.key)].flatMap((name) => {
    const givers = known.of(name).filter(({ origin }) => origin === "default" || origin === "var");
    const isDisputed = new Set(givers.map(({ node }) => JSON.stringify(node && dataOf(node)))).size > 1;
    const node = givers.findLast(({ unit }) => known.inOnePlay(unit, role.key))?.node;
    if (own.has(name) || !isDisputed || !node || new Set(givers.map(({ unit }) => unit)).size < 2) return [];
    role.project.note(
      node,
      `Several roles define ${name}. ${path.basename(role.key)} has a copy of this value`,
    );
    return [[name, { ...node, comment: ` From ${role.project.where(node)}` }] as const];
  });
  return new Map(copies);
}

/** A role's `defaults` become parameters, and its `vars` the part's own. */
export function roleVariables(role: Unit): {
  params: Fields;
  includes: string[] | undefined;
  vars: Fields | undefined;
} {
  const { project } = role;
  const [[defaultNodes, defaultsEnd], [varNodes, varsEnd]] = [
    readAll(role, "defaults"),
    readAll(role, "vars"),
  ];
  const specs = specsOf(role);
  const given = new Set(
    project.known.order
      .filter(({ unit, origin }) => unit === role.key && origin === "given")
      .map(({ name }) => name),
  );
  const shared = new Set(
    [
      ...[...defaultNodes].filter(
        ([name, node]) => !varNodes.has(name) && isShared(role, name, "default", node),
      ),
      ...[...varNodes].filter(([name, node]) => isShared(role, name, "var", node)),
    ].map(([name]) => name),
  );
  const among = (nodes: Map<string, YamlNode>, test: (name: string) => boolean): Map<string, YamlNode> =>
    new Map([...nodes].filter(([name]) => test(name)));
  const onlyDefaults = among(defaultNodes, (name) => !varNodes.has(name));

  const ready = new Set<string>();
  const copies = borrowed(role, new Set([...defaultNodes.keys(), ...varNodes.keys()]));
  const defaults = [
    defineAll(
      role,
      among(onlyDefaults, (name) => !shared.has(name)),
      { origin: "default", ready },
    ),
    defineAll(
      role,
      among(varNodes, (name) => !shared.has(name) && given.has(name)),
      { origin: "var", ready },
    ),
    defineAll(role, copies, { origin: "local", ready }),
  ];
  const vars = defineAll(
    role,
    among(varNodes, (name) => !shared.has(name) && !given.has(name)),
    { origin: "var", ready },
  );
  const params: Fields = {};
  for (const fields of defaults) {
    for (const [name, value] of Object.entries(fields))
      params[name] = declaration(role, name, specs.get(name), value);
    copyComments(fields, params);
  }
  for (const name of new Set([...specs.keys(), ...given])) {
    if (Object.hasOwn(params, name) || Object.hasOwn(vars, name) || (shared.has(name) && !given.has(name)))
      continue;
    const isRequired =
      entry(specs.get(name), "required")?.value === true &&
      project.known.of(name).every(({ origin }) => origin !== "included" && origin !== "fact");
    params[name] = declaration(role, name, specs.get(name), isRequired ? undefined : NOT_DEFINED);
  }
  comment(params, END, defaultsEnd);
  comment(vars, END, varsEnd);

  if (shared.size > 0) {
    // Nothing is sure to have its final value when these are defined.
    const isLate = (): boolean => true;
    const all = [
      defineAll(
        role,
        among(onlyDefaults, (name) => shared.has(name)),
        { origin: "default", isLate },
      ),
      defineAll(
        role,
        among(varNodes, (name) => shared.has(name)),
        { origin: "var", isLate },
      ),
    ];
    const name = `${role.claim("shared")}.json5`;
    const fields = all.reduce((merged, each) => Object.assign(copyComments(each, merged), each), {});
    role.write(
      name,
      { vars: withLocals(role, fields) },
      " The variables of this role that other roles or the plays read too.",
    );
    project.includes.unshift(path.join(role.folder, name));
    return { params, includes: [name], vars: orNothing(vars) };
  }
  return { params, includes: undefined, vars: orNothing(withLocals(role, vars)) };
}

/** `vars.local` comes first, as others may read it. */
export function withLocals({ locals }: Unit, vars: Fields): Fields {
  return Object.keys(locals).length > 0 ? copyComments(vars, { local: locals, ...vars }) : vars;
}

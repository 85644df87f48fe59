import { compileExpression } from "../expression/compile.ts";
import { descendants, type YamlNode } from "./input/nodes.ts";
import {
  ANY,
  is,
  typeOf as kinds,
  LIST,
  listOf,
  may,
  OBJECT,
  SCALAR,
  TEXT,
  type Type,
  union,
} from "./jinja/index.ts";
import { Code, codesIn, type Fields, isFields, type Value } from "./output/code.ts";
import type { Step } from "./output/step.ts";
import { comment, copyComments } from "./output/writer.ts";
import type { Project } from "./project.ts";
import type { Origin } from "./survey.ts";
import { reasonOf, SECRETS_FILE, secretData, Translator, typeOf } from "./translator.ts";
import type { Unit } from "./unit.ts";

/** A formula that gives nothing leaves its variable undefined, and hides what a weaker place gives it. */
export const NOT_DEFINED = new Code("() => undefined");

/** These only tell Ansible how to connect and to run its modules. */
const OF_ANSIBLE = /^ansible_(ssh_)?(pipelining|python_interpreter|shell_type|async_dir|remote_tmp)$/;
export const LOGIN_SECRETS = /^ansible_(ssh_|become_|sudo_|su_)?pass(word)?$/;

/** A user may give a variable another value later, which is taken to be of the same broad kind. */
export function widened(value: Value, name: string, { project }: Unit, origin: Origin): Type {
  const says = (pattern: string): boolean =>
    project.input.mentions(new RegExp(`\\b${name.replace(/\W/g, ".")}${pattern}`));
  if (value === null || says(" +is +(not +)?(string|mapping|iterable|sequence|number|boolean|none|sameas)"))
    return ANY;
  const type = typeOf(value);
  if (value instanceof Code) return is(type, "integer") ? SCALAR : type;
  if (typeof value === "boolean") {
    const isCast = says(" *\\| *bool");
    // `--var name=false` is text, and only a role's parameter turns that into a boolean.
    if (isCast && (origin === "play" || origin === "inventory")) return union(type, SCALAR);
    return value || isCast ? type : union(type, SCALAR);
  }
  if (typeof value === "string") return /^[\d.]*$/.test(value) ? SCALAR : TEXT;
  if (typeof value === "number") return union(type, SCALAR);
  const hasNull = (part: Value | undefined): boolean =>
    part === null ||
    (part instanceof Code
      ? may(part.type, "null")
      : typeof part === "object" && Object.values(part).some(hasNull));
  if (hasNull(value)) return { ...kinds(Array.isArray(value) ? "list" : "object"), items: ANY };
  if (!Array.isArray(value)) return OBJECT;
  return type.items && is(type.items, "text", "integer") ? listOf(SCALAR) : LIST;
}

/** The variables that code needs, or undefined if it may fail or give another value later. */
function needsOf({ js }: Code): { sure: string[]; tested: string[] } | undefined {
  if (
    /[\w)\]]\[|\b(vars\.\w+|os\.\w+)\.\w+\b(?!\()|\bjinja\.(?!bool|truthy|str|text)|\bthrow\b/.test(
      js.replaceAll("vars.local.", "local"),
    )
  )
    return undefined;
  try {
    if (js.includes("vars.local.")) return undefined;
    const { names, reads } = compileExpression(`{(${js})}`);
    if (names.some((name) => ["item", "steps", "fs"].includes(name)) || reads.some(({ name }) => !name))
      return undefined;
    const named = (isTested: boolean): string[] =>
      reads.flatMap(({ name, how }) => ((how === "tested") === isTested && name !== "local" && name) || []);
    return { sure: named(false), tested: named(true) };
  } catch {
    return undefined;
  }
}

function mapCodes(value: Value, convert: (code: Code) => Code): Value {
  if (value instanceof Code) return convert(value);
  if (Array.isArray(value))
    return copyComments(
      value,
      value.map((part) => mapCodes(part, convert)),
    );
  if (!isFields(value)) return value;
  const parts = Object.entries(value).map(([key, part]) => [key, mapCodes(part ?? null, convert)]);
  return copyComments(value, Object.fromEntries(parts));
}

const formula = ({ js, type }: Code): Code => new Code(`() => ${js.startsWith("{") ? `(${js})` : js}`, type);

/** A plain null would leave a parameter its default. */
export const hidesDefault = ({ known }: Project, name: string, { value }: YamlNode): boolean =>
  value === null && known.of(name).some(({ origin, node }) => origin === "default" && node?.value !== null);

export interface Defining {
  origin: Origin;
  /** The unit that gets the variables, if not the one that writes them. */
  owner?: string;
  /** The names that have their final values by then. It gains each that is defined. */
  ready?: Set<string>;
  /** Decides in place of the usual rule whether code has to wait until it is read. */
  isLate?: (reads: string[], code: Code, name: string) => boolean;
  /** That of the task that has them. */
  task?: Translator;
}

/**
 * Translates variables. Ansible works each out when it is read, so one becomes a formula unless it is sure
 * to give the same value now.
 */
export function defineAll(unit: Unit, nodes: Map<string, YamlNode>, defining: Defining): Fields {
  const { project } = unit;
  const { known, survey } = project;
  const { origin, owner = unit.key, ready = new Set<string>(), task } = defining;
  const isShared = origin === "play" || origin === "inventory";
  const mayDiffer = (name: string): boolean =>
    known.isUnsteady(name) ||
    (isShared && known.of(name).some((each) => each.origin !== origin && each.origin !== "default"));
  const hasToWait = (code: Code): boolean => {
    const needs = needsOf(code);
    const isReady = (name: string): boolean =>
      ready.has(name) ? !mayDiffer(name) : name.startsWith("vault_") && known.of(name).length === 0;
    return (
      !needs?.sure.every(isReady) ||
      !needs.tested.every((name) => isReady(name) || known.of(name).length === 0)
    );
  };

  const fields: Fields = {};
  for (const [name, node] of nodes) {
    if (OF_ANSIBLE.test(name)) continue;
    if (name === "local" || LOGIN_SECRETS.test(name)) {
      const why = "is left out. Set TROWEL_PASSWORD or TROWEL_BECOME_PASSWORD, or answer the prompt";
      if (name === "local")
        project.todo(node, 'The variable "local" has a meaning of its own in Trowel. Rename it');
      else project.note(node, `${name} ${why}`);
      continue;
    }
    const translator = new Translator(unit, undefined, true);
    for (const [alias, resolve] of task?.aliases ?? []) translator.aliases.set(alias, resolve);
    let [value, isLate, type]: [Value | undefined, boolean, Type] = [NOT_DEFINED, false, ANY];
    let problem: string | undefined;
    try {
      if (node.tag === "secret" && known.of(name).length <= 1 && !defining.isLate) {
        const data = secretData(node);
        project.keepSecret(SECRETS_FILE, project.claim("secret", name), data);
        [value, type] = [undefined, widened(data, name, unit, origin)];
      } else {
        const plain = translator.value(node, name);
        type = origin === "local" ? typeOf(plain) : widened(plain, name, unit, origin);
        value =
          origin !== "default" &&
          origin !== "var" &&
          origin !== "included" &&
          hidesDefault(project, name, node)
            ? new Code("() => null")
            : mapCodes(plain, (code) => {
                const waits = defining.isLate?.([...translator.reads], code, name) ?? hasToWait(code);
                isLate ||= waits;
                return waits ? formula(code) : code;
              });
      }
    } catch (error) {
      [problem, isLate] = [reasonOf(error), true];
    }
    const reads = [...translator.reads];
    // What is worked out at once is read at once.
    if (codesIn(value).length > 0 && task) for (const read of reads) task.didRead(read);
    survey.define({
      name,
      origin,
      unit: owner,
      type,
      reads: task && !isLate ? [] : reads,
      node,
      isLate,
      problem,
    });
    ready.add(name);
    const remark =
      problem && ` To do: ${project.todo(node, `The variable ${name} is not translated: ${problem}`)}`;
    const isOpen = descendants(node).every(({ tag }) => tag !== "secret");
    Object.defineProperty(fields, name, { value, enumerable: true, writable: true, configurable: true });
    comment(
      fields,
      name,
      [isOpen || value !== undefined ? node.comment : undefined, remark]
        .filter((text) => text !== undefined)
        .join("\n") || undefined,
    );
  }
  return fields;
}

export const orNothing = (fields: Fields): Fields | undefined =>
  Object.values(fields).some((value) => value !== undefined) ? fields : undefined;

/** Those of the variables that pass a test, with their comments. */
const picked = (fields: Fields, test: (name: string) => boolean): Fields =>
  copyComments(fields, Object.fromEntries(Object.entries(fields).filter(([name]) => test(name))));

/** A play's variables win over the inventory's, as only a `set` does over a host file. */
export function sharedVariables(
  { project }: Unit,
  fields: Fields,
): { vars: Fields | undefined; sets: Step[] } {
  const isOfHosts = (name: string): boolean => project.known.wanted.has(`in the host file ${name}`);
  const set = orNothing(picked(fields, isOfHosts));
  return { vars: orNothing(picked(fields, (name) => !isOfHosts(name))), sets: set ? [{ set }] : [] };
}

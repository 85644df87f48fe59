import { BOOLEAN, LIST, OBJECT, type Path, type Resolved, typeOf, UNKNOWN } from "./jinja/index.ts";
import { Code, code, type Fields, js, member, type Value } from "./output/code.ts";
import { refuse, type Translator } from "./translator.ts";
import type { Unit } from "./unit.ts";

/** Ansible's fields for an asserter's result, given the code of that result with its `.` or `?.`. */
export type ResultFields = (result: string) => Record<string, Code>;

export interface Registration {
  /** The step that `steps` knows it by. A task that only asks something has none, and sets a variable. */
  id: string | undefined;
  fields: ResultFields | undefined;
  /** The name of a loop's item. */
  loopName: string | undefined;
  /** The keys of what such a task gives. */
  keys?: string[];
}

export const SKIPPED: Fields = { changed: false, skipped: true };
const STATUS: Record<string, string> = { changed: "rectified", failed: "failed", skipped: "skipped" };

/** Only the fields that the project has a word for are written out. */
function mentioned({ project }: Unit, fields: Fields): Fields {
  return Object.fromEntries(
    Object.entries(fields).filter(([key]) => project.input.mentions(new RegExp(`[.'"]${key}\\b`))),
  );
}

function oneResult(unit: Unit, step: string, { fields }: Registration, own: Fields): Code {
  const status = { changed: new Code(`${step}.rectified`), failed: new Code(`${step}.failed`) };
  const ran = { ...own, ...status, ...mentioned(unit, fields?.(`${step}.result?.`) ?? {}) };
  return new Code(`${step}.skipped ? ${js({ ...own, ...SKIPPED })} : ${js(ran)}`, OBJECT);
}

function results(unit: Unit, registration: Registration): Code {
  const own = { [registration.loopName ?? "item"]: new Code("each.item") };
  const list = `(${member("steps", registration.id ?? "")}.items ?? [])`;
  return new Code(`${list}.map((each) => ${oneResult(unit, "each", registration, own).js})`, LIST);
}

/** All that Ansible would have registered. */
export function wholeResult(unit: Unit, registration: Registration): Value {
  const step = member("steps", registration.id ?? "");
  if (!registration.loopName) return oneResult(unit, step, registration, {});
  const status = Object.entries(STATUS).map(([key, own]) => [key, new Code(`${step}.${own}`)]);
  return { ...Object.fromEntries(status), results: results(unit, registration) };
}

const keysOf = ({ fields, loopName, keys = [] }: Registration): string[] => [
  ...Object.keys(STATUS),
  ...(loopName ? ["results"] : [...keys, ...Object.keys(fields?.("") ?? {})]),
];

/** Reads a registered name from `steps`, where it is certain which step registered it. */
export function readRegistered(translator: Translator, name: string, [key]: Path): Resolved | undefined {
  const { unit, latest } = translator;
  const { known, survey } = unit.project;
  const definitions = known.of(name);
  const near = latest?.get(name);
  const all = near ? [near] : definitions.map(({ registration }) => registration);
  if (all.length === 0) return undefined;
  if (typeof key === "string" && all.every((each) => each && !keysOf(each).includes(key)))
    refuse(`what is registered as ${name} has no "${key}" here`);
  const registration =
    near ?? (latest && all.length === 1 && definitions[0]?.unit === unit.key ? all[0] : undefined);
  if (registration?.id === undefined) {
    survey.wanted.add(name);
    return undefined;
  }

  // A step in another file may not have been reached.
  const step = member("steps", registration.id) + (near ? "" : "?");
  const field = typeof key === "string" ? registration.fields?.(`${step}.result?.`)[key] : undefined;
  if (field && !registration.loopName)
    return { code: field.js, type: { ...field.type, kinds: [...field.type.kinds, "missing"] }, used: 1 };
  if (typeof key === "string" && Object.hasOwn(STATUS, key)) {
    const status = `${step}.${STATUS[key]}${near ? "" : ` ?? ${key === "skipped"}`}`;
    return { code: status, type: BOOLEAN, used: 1, defined: key === "skipped" ? status : undefined };
  }
  if (key === "results")
    return { code: results(unit, registration).js, type: typeOf("list", "missing"), used: 1 };
  const defined = code`${registration.id} in steps`.js;
  return { code: js(wholeResult(unit, registration)), type: near ? OBJECT : UNKNOWN, defined };
}

import { withMaskedQuotes } from "../secrets/in-force.ts";
import type { Json } from "../system/ledger.ts";
import { member, type ScriptNode } from "./node.ts";
import { ScriptError } from "./script-error.ts";
import { closest, didYouMean } from "./suggest.ts";

/** Stands for an expression's value while a script is validated. It passes every check. */
export const PENDING = Symbol("pending");

export type Schema = { [keyword: string]: Json };

/** A value that does not fit, and the keys that lead to it. */
export interface Misfit {
  keys: (string | number)[];
  /** Continues a sentence that starts with the value's name, unless `atKey` is set. */
  message: string;
  atKey?: boolean;
  /** It says what is missing, and so quotes nothing. */
  isMissing?: boolean;
}

export class Misfits extends Error {
  readonly all: Misfit[];

  constructor(all: Misfit[] | string) {
    super(typeof all === "string" ? all : all[0]?.message);
    this.all = typeof all === "string" ? [{ keys: [], message: all }] : all;
  }

  /** `subject` names the whole value, and `node` is where it was written. */
  locate(subject: string, node: ScriptNode): ScriptError[] {
    return this.all.map(({ keys, message, atKey, isMissing }) => {
      const at = keys.reduce<ScriptNode>((parent, key) => member(parent, key) ?? parent, node);
      const named = atKey ? keys.slice(0, -1) : keys;
      const path = named.map((key) => (typeof key === "number" ? `[${key}]` : `.${key}`)).join("");
      const name = path ? `"${path.replace(/^\./, "")}"` : subject;
      return new ScriptError(`${name} ${withMaskedQuotes(message)}`, (atKey && at.key) || at, {
        discreet: isMissing ? `${name} ${message}` : undefined,
        subject: !atKey && /^"[\w.[\]]+"$/.test(name) ? name : undefined,
      });
    });
  }
}

export interface ShapeParts<T> {
  /** For the reference, such as "path" or "list of text". */
  type: string;
  description: string;
  schema: Schema;
  /** Throws `Misfits`. */
  parse(value: unknown): T;
  required?: boolean;
  fallback?: Json;
  alias?: string;
  /** Left out of the default result. */
  unlisted?: boolean;
  /** Names something beside the script, which the controller may serve to a host. */
  source?: "file" | "directory" | "template";
  /** A path that is refused when an empty value has left a part of it empty. See `arg.tree`. A text names the argument that turns this on. */
  tree?: boolean | string;
  /** The kind of thing that it names on the host, such as "service". See `System.named`. */
  subject?: string;
  /** For a `subject` that has several spellings, gives the one that its reverser uses. */
  canonical?(name: string, args: Record<string, unknown>): string;
}

/** What a value must look like. One declaration gives validation, its type, the reference and the JSON Schema. */
export class Shape<T> {
  readonly parts: ShapeParts<T>;

  constructor(parts: ShapeParts<T>) {
    // Spelt out, so that all shapes have one layout: a short run is over before V8 would have adapted to many.
    const {
      type,
      description,
      schema,
      parse,
      required = true,
      fallback,
      alias,
      unlisted,
      source,
      tree,
      subject,
      canonical,
    } = parts;
    this.parts = {
      type,
      description,
      schema,
      parse,
      required,
      fallback,
      alias,
      unlisted,
      source,
      tree,
      subject,
      canonical,
    };
  }

  parse(value: unknown): T {
    return value === PENDING ? (value as T) : this.parts.parse(value);
  }

  optional(): Shape<T | undefined> {
    return new Shape<T | undefined>({ ...this.parts, required: false });
  }

  default(fallback: Json): Shape<T> {
    return this.with({ required: false, fallback });
  }

  alias(alias: string): Shape<T> {
    return this.with({ alias });
  }

  unlisted(): Shape<T> {
    return this.with({ unlisted: true });
  }

  with(parts: Partial<ShapeParts<T>>): Shape<T> {
    return new Shape({ ...this.parts, ...parts });
  }

  /** Converts the parsed value, or throws `Misfits`. Not called while any part of it is pending. */
  map<U>(convert: (value: T) => U): Shape<U> {
    const parse = (value: unknown): U => {
      const parsed = this.parse(value);
      return isPending(parsed) ? (PENDING as U) : convert(parsed);
    };
    return new Shape({ ...this.parts, parse });
  }

  /** `requirement` continues a sentence that starts with the value's name. */
  check(holds: (value: T) => boolean, requirement: string): Shape<T> {
    return this.map((value) => {
      if (!holds(value)) throw new Misfits(requirement);
      return value;
    });
  }
}

export type Shapes = Record<string, Shape<unknown>>;
export type Parsed<S extends Shapes> = { [Key in keyof S]: S[Key] extends Shape<infer T> ? T : never };

export function isPending(value: unknown): boolean {
  return (
    value === PENDING || (typeof value === "object" && value !== null && Object.values(value).some(isPending))
  );
}

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

export function mismatch(expected: string, value: unknown): Misfits {
  const actual = Array.isArray(value)
    ? "a list"
    : isRecord(value)
      ? "an object"
      : typeof value === "string"
        ? "text"
        : value;
  return new Misfits(`must be ${expected}, not ${String(actual)}`);
}

/** Parses one part of a list or an object, and adds what is wrong with it to `misfits`. */
export function parsePart<T>(shape: Shape<T>, key: string | number, value: unknown, misfits: Misfit[]): T {
  try {
    return shape.parse(value);
  } catch (error) {
    if (!(error instanceof Misfits)) throw error;
    for (const misfit of error.all) misfits.push({ ...misfit, keys: [key, ...misfit.keys] });
    return value as T;
  }
}

export function unlessMisfits<T>(misfits: Misfit[], value: T): T {
  if (misfits.length > 0) throw new Misfits(misfits);
  return value;
}

/** An object with exactly these keys. `noun` is what errors call a key. */
export function object<S extends Shapes>(description: string, shapes: S, noun = "key"): Shape<Parsed<S>> {
  const entries = Object.entries(shapes);
  const fields = entries.map(([name, shape]) => ({ name, shape, alias: shape.parts.alias ?? name }));
  const byKey = new Map(entries);
  for (const { alias, shape } of fields) byKey.set(alias, shape);

  function parse(value: unknown): Parsed<S> {
    if (!isRecord(value)) throw mismatch("an object", value);
    const misfits: Misfit[] = [];
    const meant: (string | undefined)[] = [];
    for (const key in value) {
      if (byKey.has(key)) continue;
      const known = [...byKey.keys()];
      meant.push(closest(key, known));
      misfits.push({ keys: [key], atKey: true, message: `has no ${noun} "${key}"${didYouMean(key, known)}` });
    }

    const parsed: Record<string, unknown> = {};
    for (let at = 0; at < fields.length; at++) {
      const { name, shape, alias } = fields[at] as (typeof fields)[number];
      const { required, fallback } = shape.parts;
      const key = value[name] === undefined ? alias : name;
      if (key !== alias && value[alias] !== undefined) {
        misfits.push({ keys: [alias], atKey: true, message: `takes "${name}" or "${alias}", not both` });
      }
      // A null lets an expression leave an optional value out.
      const part = required ? value[key] : (value[key] ?? fallback);
      if (part !== undefined) {
        parsed[name] = parsePart(shape, key, part, misfits);
      } else if (required && !meant.includes(name) && !meant.includes(alias)) {
        misfits.push({ keys: [], message: `needs the ${noun} "${name}"`, isMissing: true });
      }
    }
    return unlessMisfits(misfits, parsed as Parsed<S>);
  }

  const required = entries.filter(([, { parts }]) => parts.required);
  const either = required.flatMap(([name, { parts }]) =>
    parts.alias ? [{ oneOf: [{ required: [name] }, { required: [parts.alias] }] }] : [],
  );
  const schema: Schema = {
    type: "object",
    properties: Object.fromEntries(
      [...byKey].map(([key, { parts }]) => [key, { description: parts.description, ...parts.schema }]),
    ),
    required: required.filter(([, { parts }]) => !parts.alias).map(([name]) => name),
    additionalProperties: false,
    ...(either.length > 0 && { allOf: either }),
  };
  return new Shape({ type: "object", description, schema, parse });
}

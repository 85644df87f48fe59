import type { Owner } from "../system/accounts/accounts.ts";
import type { Json } from "../system/ledger.ts";
import { mapValues } from "./node.ts";
import { checkedPath } from "./paths.ts";
import { compileRegex } from "./regex.ts";
import {
  isRecord,
  type Misfit,
  Misfits,
  mismatch,
  object,
  parsePart,
  Shape,
  unlessMisfits,
} from "./shape.ts";
import { didYouMean } from "./suggest.ts";

const LARGEST_ID = 2 ** 32 - 2;

function primitive<T>(
  type: string,
  jsonType: "string" | "number" | "boolean",
  expected: string,
  description: string,
): Shape<T> {
  const parse = (value: unknown): T => {
    if (typeof value !== jsonType) throw mismatch(expected, value);
    return value as T;
  };
  return new Shape({ type, description, schema: { type: jsonType }, parse });
}

/** Any text, also empty or of many lines. */
const text = (description: string): Shape<string> =>
  primitive("text", "string", "text in quotes", description);

const boolean = (description: string): Shape<boolean> =>
  primitive("boolean", "boolean", "true or false", description);

const line = (description: string): Shape<string> =>
  text(description).check((value) => !/[\0\r\n]/.test(value), "must be one line of text");

const filled = (shape: Shape<string>): Shape<string> =>
  shape.check((value) => value !== "", "must not be empty");

/** The name of a user, a package or the like. A program cannot take it for an option. */
const name = (description: string): Shape<string> =>
  filled(text(description))
    .check((value) => !value.startsWith("-"), 'must not start with "-"')
    .check((value) => !/[\s\p{Cc}]/u.test(value), "must not contain spaces or control characters")
    .with({ type: "name" });

/** As the user wrote it. `system.files` takes it so; a program needs `system.files.absolute(path)`. */
const path = (description: string): Shape<string> =>
  text(description).map(checkedPath).with({ type: "path" });

/** A path at which a slip costs much, as all that is there or below it is deleted, changed or sent. `when` names a boolean argument without which it is a plain path. */
const tree = (description: string, when?: string): Shape<string> =>
  path(description).with({ tree: when ?? true });

function number(description: string, min = 0, max = Number.MAX_SAFE_INTEGER): Shape<number> {
  const range = max === Number.MAX_SAFE_INTEGER ? `${min} or more` : `from ${min} to ${max}`;
  return primitive<number>("number", "number", "a number", description)
    .check((value) => value >= min && value <= max, `must be ${range}`)
    .with({ schema: { type: "number", minimum: min, maximum: max } });
}

/** Digits in a string count too, because a `--var` is always a string. */
function integer(description: string, min = 0, max = Number.MAX_SAFE_INTEGER): Shape<number> {
  const whole = number(description, min, max).check(Number.isInteger, "must be a whole number");
  return whole.with({
    type: "integer",
    schema: { type: ["integer", "string"], pattern: "^\\d+$", minimum: min, maximum: max },
    parse(given) {
      const value = typeof given === "string" && /^\d+$/.test(given) ? Number(given) : given;
      if (typeof value === "number" && value > Number.MAX_SAFE_INTEGER)
        throw new Misfits(`is too large to be kept exactly, even in quotes: the limit is ${max}`);
      return whole.parse(value);
    },
  });
}

function oneOf<const T extends string>(description: string, choices: readonly T[]): Shape<T> {
  return text(description)
    .map((value) => {
      const choice = choices.find((candidate) => candidate === value);
      if (choice === undefined) throw new Misfits(`cannot be "${value}"${didYouMean(value, [...choices])}`);
      return choice;
    })
    .with({ type: choices.join(" or "), schema: { enum: [...choices] } });
}

function list<T>(item: Shape<T>): Shape<T[]> {
  const { type, description, schema, tree } = item.parts;
  const parse = (value: unknown): T[] => {
    if (!Array.isArray(value)) throw mismatch("a list", value);
    const misfits: Misfit[] = [];
    return unlessMisfits(
      misfits,
      value.map((part, index) => parsePart(item, index, part, misfits)),
    );
  };
  return new Shape({
    type: `list of ${type}`,
    description,
    schema: { type: "array", items: schema },
    parse,
    tree,
  });
}

/** An object with any keys. */
function record<T>(item: Shape<T>): Shape<Record<string, T>> {
  const { type, description, schema } = item.parts;
  const parse = (value: unknown): Record<string, T> => {
    if (!isRecord(value)) throw mismatch("an object", value);
    const misfits: Misfit[] = [];
    return unlessMisfits(
      misfits,
      mapValues(value, (part, key) => parsePart(item, key, part, misfits)),
    );
  };
  return new Shape({
    type: `object of ${type}`,
    description,
    schema: { type: "object", additionalProperties: schema },
    parse,
  });
}

/** `first` for values that `isFirst` picks, and `second` for all others. The description is that of `first`. */
function either<A, B>(isFirst: (value: unknown) => boolean, first: Shape<A>, second: Shape<B>): Shape<A | B> {
  return new Shape<A | B>({
    type: `${first.parts.type} or ${second.parts.type}`,
    description: first.parts.description,
    schema: { anyOf: [first.parts.schema, second.parts.schema] },
    parse: (value) => (isFirst(value) ? first : second).parse(value),
    tree: first.parts.tree,
  });
}

function oneOrMany<T>(item: Shape<T>): Shape<T[]> {
  const one = item.map((value) => [value]);
  return either((value) => !Array.isArray(value), one, list(item)).with({
    type: `${item.parts.type}, or a list`,
  });
}

const any = (description: string): Shape<Json> =>
  new Shape({ type: "any", description, schema: {}, parse: (value) => value as Json });

/** In multi-line mode. */
function regex(description: string): Shape<RegExp> {
  return filled(text(description)).map(compileRegex).with({ type: "regex" });
}

/** A program and its arguments. */
const command = (description: string): Shape<string[]> =>
  list(text(description).check((word) => !word.includes("\0"), "must not contain a NUL character")).check(
    ([program]) => Boolean(program),
    "must start with a program",
  );

const validate = (): Shape<string[] | undefined> =>
  command(
    "A program and its arguments, to check the new file, whose path replaces `%s`. Without `%s`, the new " +
      "file is checked at its real path. If the command fails, the old file stays.",
  ).optional();

/** A user or a group, by name or number. */
function account(description: string): Shape<string | number> {
  const isNumber = (value: unknown): boolean =>
    typeof value === "number" || (typeof value === "string" && /^\d+$/.test(value));
  return either((value) => !isNumber(value), name(description), integer(description, 0, LARGEST_ID));
}

function owner(
  description = 'The owner: `"user:group"` or `{user, group}`, by name or number.',
): Shape<Owner | undefined> {
  const parts = object(description, {
    user: account("The user.").optional(),
    group: account("The group.").optional(),
  });
  const joined = text(description)
    .check((value) => /^[^:]+$|^[^:]*:[^:]+$/.test(value), 'must be "user", "user:group" or ":group"')
    .map((value) => {
      const [user, group] = value.split(":");
      return parts.parse({ user: user || undefined, group });
    });
  return either((value) => typeof value === "string", joined, parts)
    .with({ type: "owner" })
    .optional();
}

function mode(
  description = 'The permissions: `"0750"` or `{user: "rwx", group: "r-x", other: "---"}`.',
): Shape<number | undefined> {
  const bits = (who: string): Shape<number> =>
    text(`What ${who} may do.`)
      .check((value) => /^[r-][w-][x-]$/.test(value), 'must be three letters such as "rwx", "r-x" or "---"')
      .map((value) => Number.parseInt(value.replace(/\w/g, "1").replaceAll("-", "0"), 2))
      .with({ schema: { type: "string", pattern: "^[r-][w-][x-]$" } })
      .default("---");
  const parts = object(description, {
    user: bits("the owner"),
    group: bits("the group"),
    other: bits("anyone else"),
  });
  const octal = new Shape<number>({
    type: "text",
    description,
    schema: { type: "string", pattern: "^0?[0-7]{3,4}$" },
    parse(value) {
      if (typeof value === "string" && /^0?[0-7]{3,4}$/.test(value)) return Number.parseInt(value, 8);
      if (typeof value !== "number") throw new Misfits('must be octal digits in quotes, such as "0644"');
      const quoted = /^[0-7]{3,4}$/.test(String(value)) ? String(value) : value.toString(8);
      throw new Misfits(
        `must be in quotes, because a bare number is not read as octal: write "${quoted.padStart(4, "0")}"`,
      );
    },
  });
  const symbolic = parts.map(({ user, group, other }) => (user << 6) | (group << 3) | other);
  return either((value) => !isRecord(value), octal, symbolic)
    .with({ type: "mode" })
    .optional();
}

/** Many asserters take these, and each is built from dozens of parts. */
function shared<T>(make: (description?: string) => Shape<T>): (description?: string) => Shape<T> {
  let usual: Shape<T> | undefined;
  return (description) => {
    usual ??= make();
    return description === undefined ? usual : usual.with({ description });
  };
}

/** The kinds of argument. `owner`, `mode` and `validate` are optional already. */
export const arg = {
  account,
  any,
  boolean,
  command,
  either,
  integer,
  line,
  list,
  mode: shared(mode),
  name,
  number,
  object,
  oneOf,
  oneOrMany,
  owner: shared(owner),
  path,
  record,
  regex,
  text,
  tree,
  validate,
};

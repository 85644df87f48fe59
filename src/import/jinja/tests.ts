import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { binary } from "./operators.ts";
import { asArgument, matching } from "./patterns.ts";
import { plain, type Rule, takes } from "./signatures.ts";
import { BOOLEAN, INTEGER, is, itemsOf, may } from "./types.ts";
import {
  boolean,
  constant,
  defined,
  helper,
  iterable,
  known,
  lenient,
  not,
  test,
  truth,
  typed,
} from "./values.ts";

/** Jinja's tests of a kind are false for a value that is not defined. */
const typeOf = (input: Value): string =>
  `typeof ${js.atRank(input.defined ? lenient(input) : (input.safe ?? input.code), js.RANKS["!"])}`;
const same = (input: Value, other: js.Code): Value => boolean(js.infix(lenient(input), "===", other));
const comparing = (operator: string): Rule =>
  takes("other", (input, other) => binary(input, operator, other));
const leaves = (input: Value, divisor: Value, rest: number): Value =>
  boolean(
    `${js.atRank(input, js.RANKS["*"])} % ${js.atRank(divisor, js.RANKS["!"])} ${rest ? "!==" : "==="} 0`,
  );

function whole(input: Value, wanted: boolean): Value {
  if (input.type.isDisguised) throw new Untranslatable("a float such as 1.0 cannot be told from an integer");
  const isWhole = js.call("Number.isInteger", lenient(input));
  return boolean(wanted ? isWhole : `${typeOf(input)} === 'number' && !${isWhole}`);
}

/** Text is iterable too, and a sequence, and so is an object. */
const isCollection = plain((input) =>
  boolean(
    `${may(input.type, "null") ? `${js.infix(lenient(input), "!==", "null")} && ` : ""}['object', 'string'].includes(${typeOf(input)})`,
  ),
);

const ORDERS: Record<string, string> = Object.fromEntries(
  Object.entries({ eq: "==", ne: "!=", lt: "<", le: "<=", gt: ">", ge: ">=" }).flatMap(([word, sign]) => [
    [word, sign],
    [sign, sign],
  ]),
);

const version = takes("version operator? strict? version_type?", (input, other, operator, strict, kind) => {
  if ((strict && known(strict, "strict")) || (kind && known(kind, "version_type") !== "loose"))
    throw new Untranslatable("only the loose order of versions is translated");
  const order = ORDERS[String(operator?.constant)];
  if (input.integer && order && /^[1-9]\d*$/.test(String(other.constant)))
    return binary(typed(input.integer, INTEGER), order, constant(Number(other.constant)));
  const args = [asArgument(input), asArgument(other), ...(operator ? [operator] : [])];
  return helper("version", BOOLEAN, ...args);
});

const allIn = (parts: Value, whole: Value, name: string): Value =>
  boolean(
    js.method(iterable(parts), "every", js.arrow(name, js.call("jinja.contains", iterable(whole), name))),
  );
const subset: Rule = (input, args, scope) =>
  takes("b", (a, b) => allIn(a, b, scope.child().declare("each")))(input, args, scope);
const superset: Rule = (input, args, scope) =>
  takes("b", (a, b) => allIn(b, a, scope.child().declare("each")))(input, args, scope);

const isTruthy = takes("convert_bool?", (input, converts) => {
  if (!converts || !known(converts, "convert_bool")) return boolean(truth(input));
  const isOff = `/^\\s*(n|no|off|0|false|f)\\s*$/i.test(${input.code})`;
  return boolean(
    js.infix(
      truth(input),
      "&&",
      is(input.type, "text") ? `!${isOff}` : `!(${typeOf(input)} === 'string' && ${isOff})`,
    ),
  );
});

const quantified = (name: string): Rule =>
  plain((input) =>
    boolean(
      js.method(
        iterable(input),
        name,
        js.arrow("each", test({ code: "each", type: itemsOf(iterable(input).type) })),
      ),
    ),
  );

/** The tests of a registered result, by the key that they read and what it must be. */
export const RESULT_TESTS: Record<string, [key: string, holds: boolean]> = {
  failed: ["failed", true],
  failure: ["failed", true],
  succeeded: ["failed", false],
  success: ["failed", false],
  successful: ["failed", false],
  changed: ["changed", true],
  change: ["changed", true],
  skipped: ["skipped", true],
  skip: ["skipped", true],
};

const COMPARISONS = {
  "==": "eq equalto",
  "!=": "ne",
  "<": "lt lessthan",
  "<=": "le",
  ">": "gt greaterthan",
  ">=": "ge",
  in: "in",
};

export const TESTS: Record<string, Rule> = {
  ...Object.fromEntries(
    Object.entries(COMPARISONS).flatMap(([operator, names]) =>
      [operator, ...names.split(" ")].map((name) => [name, comparing(operator)]),
    ),
  ),
  defined: plain((input) => boolean(defined(input))),
  undefined: plain((input) => boolean(js.negated(defined(input)))),
  none: plain((input) => same(input, "null")),
  true: plain((input) => same(input, "true")),
  false: plain((input) => same(input, "false")),
  sameas: takes("other", (input, other) => {
    if (![true, false, null].includes(other.constant as null))
      throw new Untranslatable("only true, false and none are translated");
    return same(input, other);
  }),
  string: plain((input) => boolean(`${typeOf(input)} === 'string'`)),
  boolean: plain((input) => boolean(`${typeOf(input)} === 'boolean'`)),
  number: plain((input) =>
    boolean(
      may(input.type, "boolean")
        ? `['number', 'boolean'].includes(${typeOf(input)})`
        : `${typeOf(input)} === 'number'`,
    ),
  ),
  integer: plain((input) => whole(input, true)),
  float: plain((input) => whole(input, false)),
  mapping: plain((input) => {
    const code = lenient(input);
    return boolean(`${js.atRank(code, js.RANKS["!"])} instanceof Object && !Array.isArray(${code})`);
  }),
  iterable: isCollection,
  sequence: isCollection,
  odd: plain((input) => leaves(input, constant(2), 1)),
  even: plain((input) => leaves(input, constant(2), 0)),
  divisibleby: takes("num", (input, divisor) => leaves(input, divisor, 0)),
  contains: takes("value", (input, part) => binary(part, "in", input)),
  match: matching("match"),
  search: matching("search"),
  regex: matching("search"),
  version,
  version_compare: version,
  truthy: isTruthy,
  falsy: (input, args, scope) => not(isTruthy(input, args, scope)),
  subset,
  issubset: subset,
  superset,
  issuperset: superset,
  any: quantified("some"),
  all: quantified("every"),
  abs: plain((input) => boolean(js.method(input, "startsWith", "'/'"))),
};

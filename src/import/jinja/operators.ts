import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import * as types from "./types.ts";
import { BOOLEAN, INTEGER, is, may, TEXT, type Type, WORKED_OUT_FLOAT } from "./types.ts";
import {
  boolean,
  concatenated,
  either,
  helper,
  printable,
  refuseDisguised,
  test,
  truth,
  typed,
} from "./values.ts";

const isNumber = ({ type }: Value): boolean => is(type, "integer", "float", "boolean");

/** Python takes True for 1 and False for 0, and compares lists and objects by what they hold. */
function comparesStrictly(a: Type, b: Type, literal: unknown): boolean {
  if (may(a, "list", "object") && may(b, "list", "object")) return false;
  if (typeof literal === "number" && literal !== 0 && literal !== 1) return true;
  const mixes = (one: Type, other: Type): boolean => may(one, "boolean") && may(other, "integer", "float");
  return !mixes(a, b) && !mixes(b, a);
}

const ownEquality = (value: Value, text: unknown): string | undefined =>
  typeof text === "string" ? value.equals?.(text) : undefined;

export function equal(a: Value, b: Value): Value {
  const own = ownEquality(a, b.constant) ?? ownEquality(b, a.constant);
  if (own) return boolean(own);
  if (b.code === "[]" && is(a.type, "list")) return boolean(`${js.base(a)}.length === 0`);
  if (b.code === "{}" && is(a.type, "object")) return boolean(`Object.keys(${a.code}).length === 0`);
  if (comparesStrictly(a.type, b.type, b.constant ?? a.constant)) return boolean(js.infix(a, "===", b));
  return helper("equal", BOOLEAN, a, b);
}

export function ordered(a: Value, operator: js.Operator, b: Value): Value {
  const isPlain = !may(a.type, "list") || !may(b.type, "list");
  // Whether a text is empty does not depend on how its characters are counted.
  const left = b.constant === 0 ? a.code.replace(/^\[\.\.\.([\w.]+)\]\.length$/, "$1.length") : a;
  return boolean(
    isPlain ? js.infix(left, operator, b) : js.infix(js.call("jinja.compare", a, b), operator, "0"),
  );
}

export function contained(part: Value, whole: Value): Value {
  const own = Array.isArray(whole.constant) ? whole.constant.map((text) => ownEquality(part, text)) : [];
  const pairs = own.map((code) => /^([\w.]+) === ('[^']*')$/.exec(code ?? ""));
  const subject = pairs[0]?.[1];
  if (subject && pairs.every((pair) => pair?.[1] === subject))
    return boolean(`[${pairs.map((pair) => pair?.[2]).join(", ")}].includes(${subject})`);
  if (is(whole.type, "object") && is(part.type, "text", "integer")) {
    const isOwn = typeof part.constant === "string" && !(part.constant in {});
    return boolean(isOwn ? js.infix(part, "in", whole) : js.call("Object.hasOwn", whole, part));
  }
  const isPlain =
    is(whole.type, "text") ||
    (is(whole.type, "list", "text") && comparesStrictly(part.type, types.itemsOf(whole.type), part.constant));
  return isPlain ? boolean(js.method(whole, "includes", part)) : helper("contains", BOOLEAN, whole, part);
}

function logical(a: Value, operator: "&&" | "||", b: Value): Value {
  if (is(a.type, "boolean") && b.code === String(operator === "&&")) return a;
  const combined = {
    loose: js.infix(test(a), operator, test(b)),
    strict: js.infix(truth(a), operator, truth(b)),
  };
  const first = typed(
    a.code,
    types.without(a.type, "missing", ...(operator === "||" ? ["null" as const] : [])),
  );
  const value = may(a.type, "list", "object")
    ? operator === "||"
      ? either(test(a), first, b)
      : either(test(a), b, first)
    : typed(js.infix(a, operator, b), types.union(first.type, b.type));
  return { ...value, truth: combined };
}

function numberType(a: Value, b: Value): Type {
  if (is(a.type, "float") || is(b.type, "float")) return WORKED_OUT_FLOAT;
  if (!may(a.type, "float") && !may(b.type, "float")) return INTEGER;
  return { kinds: ["integer", "float"], isDisguised: a.type.isDisguised || b.type.isDisguised };
}

function added(a: Value, b: Value): Value {
  if (isNumber(a) || isNumber(b)) return typed(js.infix(a, "+", b), numberType(a, b));
  // Python fails unless the other is of the same kind.
  if (is(a.type, "text") || is(b.type, "text"))
    return concatenated([a, b].map((part) => ({ ...part, type: TEXT })));
  if (is(a.type, "list") || is(b.type, "list")) {
    const inside = [a, b].map(({ code }) =>
      js.treeOf(code).type === "ArrayExpression" ? code.slice(1, -1) : js.spread(code),
    );
    const type = types.listOf(types.union(types.itemsOf(a.type), types.itemsOf(b.type)));
    return typed(`[${inside.filter(Boolean).join(", ")}]`, {
      ...type,
      isDisguised: a.type.isDisguised || b.type.isDisguised,
    });
  }
  const type = types.union(types.without(types.union(a.type, b.type), "missing", "boolean"), INTEGER);
  return may(a.type, "list") && may(b.type, "list")
    ? helper("add", type, a, b)
    : typed(js.infix(a, "+", b), type);
}

function multiplied(a: Value, b: Value): Value {
  if ((isNumber(a) && isNumber(b)) || is(a.type, "float") || is(b.type, "float"))
    return typed(js.infix(a, "*", b), numberType(a, b));
  if (is(a.type, "text") && typeof b.constant === "number" && b.constant >= 0)
    return typed(js.method(a, "repeat", b), TEXT);
  if (is(a.type, "text") || is(b.type, "text")) return helper("multiply", TEXT, a, b);
  return helper("multiply", types.without(types.union(a.type, b.type, INTEGER), "missing"), a, b);
}

function modulo(a: Value, b: Value): Value {
  if (isNumber(a)) return helper("modulo", numberType(a, b), a, b);
  const isTuple = is(b.type, "list") && b.type.isDisguised;
  refuseDisguised(isTuple ? typed(b.code, types.itemsOf(b.type)) : b);
  if (isTuple) return helper("format", TEXT, a, b);
  return helper("modulo", is(a.type, "text") ? TEXT : types.union(TEXT, numberType(a, b)), a, b);
}

export function binary(a: Value, operator: string, b: Value): Value {
  switch (operator) {
    case "and":
      return logical(a, "&&", b);
    case "or":
      return logical(a, "||", b);
    case "==":
      return equal(a, b);
    case "!=":
      return boolean(js.negated(equal(a, b).code));
    case "in":
      return contained(a, b);
    case "~":
      return concatenated([printable(a), printable(b)]);
    case "+":
      return added(a, b);
    case "-":
      return typed(js.infix(a, "-", b), numberType(a, b));
    case "*":
      return multiplied(a, b);
    case "/":
      return typed(js.infix(a, "/", b), WORKED_OUT_FLOAT);
    case "//":
      return typed(js.call("Math.floor", js.infix(a, "/", b)), numberType(a, b));
    case "%":
      return modulo(a, b);
    case "**": {
      const isWhole = typeof b.constant === "number" && b.constant >= 0;
      return typed(js.infix(a, "**", b), isWhole ? numberType(a, b) : types.union(INTEGER, WORKED_OUT_FLOAT));
    }
    case "<":
    case "<=":
    case ">":
    case ">=":
      return ordered(a, operator, b);
  }
  throw new Untranslatable(`the operator ${operator} is not translated`);
}

export function signed(sign: string, value: Value): Value {
  const type = numberType(value, value);
  if (typeof value.constant !== "number") return typed(`${sign}${js.base(value)}`, type);
  const number = sign === "-" ? 0 - value.constant : value.constant;
  return { code: String(number), type: value.type, constant: number };
}

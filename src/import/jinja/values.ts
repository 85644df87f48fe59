import { jinja } from "../../expression/helpers/jinja/jinja.ts";
import type { Json } from "../../system/ledger.ts";
import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import * as types from "./types.ts";
import { BOOLEAN, is, may, TEXT, type Type } from "./types.ts";

export const typed = (code: string, type: Type): Value => ({ code, type });
export const boolean = (code: string): Value => typed(code, BOOLEAN);

export const constant = (value: Json): Value => ({
  code: js.literalCode(value),
  type: types.typeOfValue(value),
  constant: value,
});

export const helper = (name: keyof typeof jinja, type: Type, ...args: js.Code[]): Value =>
  typed(js.call(`jinja.${name}`, ...args), type);

/** An argument that decides what code is written. */
export function known(value: Value, what: string): Json {
  if (value.constant === undefined) throw new Untranslatable(`${what} is only known at run time`);
  return value.constant;
}

/** Code that JavaScript takes for true just when Python takes the value for true. */
export function test(value: Value): string {
  if (value.truth) return value.truth.loose;
  if (value.constant !== undefined) return String(jinja.truthy(value.constant));
  const { type } = value;
  if (!may(type, "list", "object")) return value.code;
  if (is(type, "list", "text")) return `${js.base(value)}.length > 0`;
  return is(type, "object", "list")
    ? `Object.keys(${value.code}).length > 0`
    : js.call("jinja.truthy", value);
}

/** The same, as a boolean. */
export function truth(value: Value): string {
  if (value.truth) return value.truth.strict;
  const code = test(value);
  return code !== value.code || is(value.type, "boolean") ? code : js.call("Boolean", code);
}

export const not = (value: Value): Value => boolean(js.negated(test(value)));

export function refuseDisguised({ type }: Value): void {
  if (types.hasDisguise(type))
    throw new Untranslatable("the text of a value that may hold a tuple or a float such as 1.0 would differ");
}

/** A value that JavaScript writes into a text as Python's `str` does. Null is "None", or else nothing. */
export function printable(value: Value, nullIs: "None" | "" = "None"): Value {
  const { type } = value;
  if (is(type, "text", "integer")) return value;
  if (is(type, "float") && type.isDisguised)
    return typeof value.constant === "number"
      ? constant(jinja.floatText(value.constant))
      : helper("floatText", TEXT, value);
  refuseDisguised(value);
  const name = nullIs === "" ? "text" : "str";
  if (value.constant !== undefined) return constant(jinja[name](value.constant));
  // A variable whose default is false is often given a text.
  if (is(type, "boolean") && !js.isPath(value)) return typed(js.choice(value, "'True'", "'False'"), TEXT);
  if (is(type, "text", "integer", "null") && !may(type, "missing"))
    return typed(js.infix(value, "??", js.quoted(nullIs)), types.SCALAR);
  return helper(name, TEXT, value);
}

/** Python's `str`. */
export function asString(value: Value): Value {
  const shown = printable(value);
  if (is(shown.type, "text")) return shown;
  return shown.constant === undefined
    ? typed(js.call("String", shown), TEXT)
    : constant(String(shown.constant));
}

/** One text of values that are printable. */
export function concatenated(parts: Value[]): Value {
  if (parts.every((part) => part.constant !== undefined))
    return constant(parts.map((part) => part.constant).join(""));
  const [only, ...others] = parts.filter((part) => part.constant !== "");
  if (only && others.length === 0) return typed(asString(only).code, TEXT);
  const inside = parts.reduce((before, { code, constant }) => {
    const isNested = code.startsWith("`") && js.treeOf(code).type === "TemplateLiteral";
    const next =
      constant !== undefined ? js.backticked(String(constant)) : isNested ? code.slice(1, -1) : `\${${code}}`;
    return before + (before.endsWith("$") && next.startsWith("{") ? "\\" : "") + next;
  }, "");
  return typed(`\`${inside}\``, TEXT);
}

/** What a loop goes through, as a JavaScript list. */
export function iterable(value: Value): Value {
  const { type } = value;
  if (is(type, "list")) return typed(value.code, types.listOf(types.itemsOf(type)));
  if (is(type, "object")) return typed(js.call("Object.keys", value), types.listOf(TEXT));
  if (is(type, "text")) return typed(`[${js.spread(value)}]`, types.listOf(TEXT));
  const items = [
    ...(may(type, "list") ? [types.itemsOf(type)] : []),
    ...(may(type, "text", "object") ? [TEXT] : []),
  ];
  return helper("list", types.listOf(types.union(...items)), value);
}

/** A text or a list has these in JavaScript, where Jinja finds nothing. */
const isInherited = (key: string, type: Type): boolean =>
  key in {} || (may(type, "text") && key in String.prototype) || (may(type, "list") && key in []);

export function member(holder: Value, key: Value): Value {
  if (holder.key) return holder.key(key);
  const { type } = holder;
  const name =
    typeof key.constant === "string" || typeof key.constant === "number" ? key.constant : undefined;
  const found =
    name === undefined || holder.constant === undefined ? undefined : jinja.get(holder.constant, name);
  if (found !== undefined && !types.hasDisguise(type)) return constant(found);

  const mayBeIndex = is(key.type, "integer") && !is(type, "object") && !(Number(name) >= 0);
  const held =
    name === undefined || mayBeIndex
      ? types.orMissing(types.itemsOf(type))
      : types.fieldOf(type, String(name));
  const letter = may(type, "text") && !is(key.type, "text") ? [TEXT] : [];
  const result = is(type, "text") ? types.orMissing(TEXT) : types.union(held, ...letter);
  const safeBase = js.base(holder.safe ?? holder.code);
  const viaHelper = js.call("jinja.get", `${lenient(holder)}`, key);
  if (mayBeIndex && name === undefined && !is(type, "list")) return helper("get", result, holder, key);

  const step = (isOptional: boolean): string => {
    if (mayBeIndex) return `${isOptional ? "?" : ""}.at(${key.code})`;
    return name === undefined ? `${isOptional ? "?." : ""}[${key.code}]` : js.accessor(name, isOptional);
  };
  // Reading a missing `vars.name` fails in the way that `??` catches.
  const mayBeNothing = may(type, "null") || (may(type, "missing") && !/^(vars\.\w+|item)$/.test(safeBase));
  const isShadowed = typeof name === "string" && isInherited(name, type);
  return {
    code: js.base(holder) + step(false),
    type: result,
    safe: isShadowed ? viaHelper : safeBase + step(mayBeNothing),
  };
}

/** Code that gives undefined for a missing value, and does not fail. */
export function lenient(value: Value): string {
  if (value.defined) return js.choice(value.defined, value, "undefined");
  return may(value.type, "missing") ? js.withOptionalChain(value.safe ?? value.code) : value.code;
}

export function defined(value: Value): string {
  if (value.defined) return value.defined;
  if (value.constant !== undefined) return "true";
  const code = value.safe ?? value.code;
  const [, name] = /^vars\.(\w+)$/.exec(code) ?? [];
  if (name && !(name in {})) return `'${name}' in vars`;
  const chain = js.withOptionalChain(code);
  if (js.isName(code) ? code !== "item" : js.treeOf(chain).type === "ChainExpression")
    return `${chain} !== undefined`;
  return `typeof ${js.atRank(code, js.RANKS["!"])} !== 'undefined'`;
}

/** One of two values, each of which may be missing. */
export function either(condition: string, chosen: Value, otherwise: Value): Value {
  if (condition === "true" || condition === "false") return condition === "true" ? chosen : otherwise;
  const type = types.union(chosen.type, otherwise.type);
  const code = js.choice(condition, chosen, otherwise);
  return {
    code,
    type,
    safe: may(type, "missing") ? js.choice(condition, lenient(chosen), lenient(otherwise)) : undefined,
  };
}

/** The `default` filter. Unlike `??`, it keeps null. */
export function orDefault(value: Value, fallback: Value): Value {
  if (value.constant !== undefined) return value;
  const present = typed(value.safe ?? value.code, types.without(value.type, "missing"));
  const keepsNull = may(value.type, "null") && fallback.constant !== null;
  if (keepsNull && !may(value.type, "missing") && !js.isPath(value)) return value;
  if (keepsNull || value.defined) return either(defined(value), typed(value.code, present.type), fallback);
  return {
    code: js.infix(present, "??", fallback),
    type: types.union(present.type, fallback.type),
    safe: may(fallback.type, "missing") ? js.infix(present, "??", lenient(fallback)) : undefined,
  };
}

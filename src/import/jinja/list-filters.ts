import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import type { Scope } from "./scope.ts";
import { bind, options, plain, type Rule, ruleIn, takes, viaHelper } from "./signatures.ts";
import { TESTS } from "./tests.ts";
import * as types from "./types.ts";
import { ANY, INTEGER, is, itemsOf, listOf, may, TEXT, type Type, tupleOf } from "./types.ts";
import {
  asString,
  constant,
  helper,
  iterable,
  known,
  member,
  printable,
  refuseDisguised,
  test,
  typed,
} from "./values.ts";

export const itemType = (input: Value): Type => itemsOf(iterable(input).type);
const sameItems = (input: Value): Type => listOf(itemType(input));
const bothItems = (a: Value, b: Value): Type => listOf(types.union(itemType(a), itemType(b)));

/** The parameter of an arrow function over a list. Its items may be undefined after `map(attribute=…)`. */
export function eachOf(input: Value, scope: Scope): { list: Value; each: Value } {
  const list = iterable(input);
  const type = input.type.items && may(input.type.items, "missing") ? input.type.items : itemsOf(list.type);
  return { list, each: typed(scope.child().declare("each"), type) };
}

/** Follows an `attribute` such as "owner.name". */
export const attributeOf = (item: Value, path: Value): Value =>
  String(known(path, "the attribute"))
    .split(".")
    .reduce((holder, key) => member(holder, constant(/^\d+$/.test(key) ? Number(key) : key)), item);

const selecting =
  (keeps: boolean, byAttribute: boolean): Rule =>
  (input, { positional, named }, scope) => {
    const { list, each } = eachOf(input, scope);
    const rest = [...positional];
    const path = byAttribute ? rest.shift() : undefined;
    if (byAttribute && !path) throw new Untranslatable("the attribute is missing");
    const subject = path ? attributeOf(each, path) : each;
    const name = rest.shift();
    const rule =
      name && ruleIn(TESTS, String(known(name, "the test")).replace("ansible.builtin.", ""), "test");
    const holds = test(rule ? rule(subject, { positional: rest, named }, scope) : subject);
    return typed(
      js.method(list, "filter", js.arrow(each.code, keeps ? holds : js.negated(holds))),
      list.type,
    );
  };

export const joined = takes("d? attribute?", (input, separator = constant(""), path) => {
  const list = iterable(input);
  const each = typed("each", itemsOf(list.type));
  const items = path ? attributeOf(each, path) : each;
  const mapped = (value: Value): js.Code =>
    value.code === "each" ? list : js.method(list, "map", js.arrow("each", value));
  if (is(items.type, "text", "integer") || is(items.type, "float"))
    return typed(js.method(mapped(printable(items)), "join", asString(separator)), TEXT);
  refuseDisguised(items);
  return helper("join", TEXT, path ? mapped(items) : input, asString(separator));
});

export function length(input: Value): Value {
  if (is(input.type, "list") || is(input.type, "object") || is(input.type, "text"))
    return typed(`${js.base(iterable(input))}.length`, INTEGER);
  return helper("length", INTEGER, input);
}

const end = (index: number): Rule =>
  plain((input) => member(is(input.type, "list") ? input : iterable(input), constant(index)));

const rows =
  (name: "zip" | "product"): Rule =>
  (input, { positional, named }) => {
    bind("", { positional: [], named });
    const lists = [input, ...positional];
    return helper(name, listOf(tupleOf(...lists.map(itemType))), `[${lists.map(js.codeOf).join(", ")}]`);
  };

const combine: Rule = (input, { positional, named }) => {
  const [recursive, list_merge] = bind("recursive? list_merge?", { positional: [], named });
  const all = [input, ...positional];
  const given = options({ recursive, list_merge });
  const isPlain = given.length === 0 && all.every(({ type }) => is(type, "object"));
  const values = all.map(({ type }) =>
    is(type, "object") ? itemsOf(type) : types.union(itemsOf(type), itemsOf(itemsOf(type))),
  );
  const type: Type = {
    kinds: ["object"],
    items: types.union(...values, ...(recursive ? [types.OBJECT] : [])),
  };
  if (!isPlain) return helper("combine", type, `[${all.map(js.codeOf).join(", ")}]`, ...given);
  const inside = all.map(({ code }) =>
    js.treeOf(code).type === "ObjectExpression" ? code.slice(1, -1) : js.spread(code),
  );
  return typed(js.objectCode(inside.filter(Boolean)), type);
};

export const entries = (input: Value): Value =>
  typed(js.call("Object.entries", input), listOf(tupleOf(TEXT, itemsOf(input.type))));

const keyNames = (key = constant("key"), value = constant("value")): [string, string] => [
  String(known(key, "key_name")),
  String(known(value, "value_name")),
];

const dict2items = takes("key_name? value_name?", (input, ...names) => {
  const [key, value] = keyNames(...names);
  const pair = (name: string, own: string): string => (name === own ? own : `${js.property(name)}: ${own}`);
  return typed(
    js.method(
      entries(input),
      "map",
      js.arrow("[key, value]", js.objectCode([pair(key, "key"), pair(value, "value")])),
    ),
    listOf(types.objectOf({ [key]: TEXT, [value]: itemsOf(input.type) })),
  );
});

const items2dict = takes("key_name? value_name?", (input, ...names) => {
  const each = typed("each", itemsOf(input.type));
  const [key, value] = keyNames(...names).map((name) => member(each, constant(name))) as [Value, Value];
  const pairs = js.method(input, "map", js.arrow("each", `[${key.code}, ${value.code}]`));
  return typed(js.call("Object.fromEntries", pairs), { kinds: ["object"], items: value.type });
});

/** What `flatten` may give of such an item, at any level. */
function leavesOf(type: Type, isWhole: boolean): Type {
  if (!may(type, "list") || !(type.items || type.fields))
    return may(type, "list") ? types.union(type, itemsOf(type)) : type;
  return types.union(isWhole ? types.without(type, "list") : type, leavesOf(itemsOf(type), isWhole));
}

const extreme =
  (name: "min" | "max"): Rule =>
  (input, args, scope) =>
    is(input.type, "list") &&
    is(itemType(input), "integer") &&
    args.positional.length + Object.keys(args.named).length === 0
      ? typed(js.call(`Math.${name}`, js.spread(input)), INTEGER)
      : viaHelper(name, "case_sensitive? attribute?", types.orMissing(itemType(input)))(input, args, scope);

export const LIST_FILTERS: Record<string, Rule> = {
  list: plain((input) => (is(input.type, "list") && !input.type.isDisguised ? input : iterable(input))),
  length: plain(length),
  count: plain(length),
  first: end(0),
  last: end(-1),
  join: joined,
  select: selecting(true, false),
  reject: selecting(false, false),
  selectattr: selecting(true, true),
  rejectattr: selecting(false, true),
  reverse: plain((input) =>
    may(input.type, "text")
      ? helper("reverse", is(input.type, "text") ? TEXT : types.union(TEXT, sameItems(input)), input)
      : typed(js.method(iterable(input), "toReversed"), sameItems(input)),
  ),
  sort: viaHelper("sort", "reverse? case_sensitive? attribute?", sameItems),
  unique: viaHelper("unique", "case_sensitive? attribute?", sameItems),
  min: extreme("min"),
  max: extreme("max"),
  sum: viaHelper("sum", "attribute? start?", (input, path, start) => {
    const item = path ? attributeOf(typed("each", itemType(input)), path).type : itemType(input);
    return types.without(types.union(item, start?.type ?? INTEGER), "missing");
  }),
  union: viaHelper("union", "b", bothItems),
  intersect: viaHelper("intersect", "b", sameItems),
  difference: viaHelper("difference", "b", sameItems),
  symmetric_difference: viaHelper("symmetricDifference", "b", bothItems),
  flatten: viaHelper("flatten", "levels? skip_nulls?", (input, levels) =>
    listOf(leavesOf(itemType(input), !levels)),
  ),
  batch: viaHelper("batch", "linecount", (input) => listOf(sameItems(input))),
  random: viaHelper("random", "start? step? seed?", (input) =>
    is(input.type, "integer")
      ? INTEGER
      : types.union(itemType(input), ...(may(input.type, "integer") ? [INTEGER] : [])),
  ),
  shuffle: viaHelper("shuffle", "seed?", sameItems),
  zip: rows("zip"),
  product: rows("product"),
  combine,
  items: plain(entries),
  dictsort: viaHelper("dictsort", "case_sensitive? by? reverse?", (input) => entries(input).type),
  dict2items,
  items2dict,
  subelements: viaHelper("subelements", "subelements skip_missing?", (input) =>
    listOf(
      tupleOf(
        itemsOf(input.type),
        may(itemsOf(input.type), "null") ? ANY : types.without(types.UNKNOWN, "missing"),
      ),
    ),
  ),
  extract: takes("container morekeys?", (key, holder, more) => {
    const keys = more ? [known(more, "morekeys")].flat().map(constant) : [];
    return [key, ...keys].reduce(member, holder);
  }),
};

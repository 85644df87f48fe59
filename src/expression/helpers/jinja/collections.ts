import type { Json } from "../../../system/ledger.ts";
import {
  add,
  asDict,
  asText,
  compare,
  contains,
  type Dict,
  equal,
  get,
  isDict,
  list,
  range,
  refuse,
  str,
} from "./python.ts";

interface Ordering {
  reverse?: Json;
  case_sensitive?: Json;
  attribute?: Json;
}

function attributeOf(item: Json, path: Json): Json {
  return str(path)
    .split(".")
    .reduce((holder: Json, key) => {
      const value = get(holder, /^\d+$/.test(key) ? Number(key) : key);
      if (value === undefined) throw new Error(`was given an item with no ${str(path)}`);
      return value;
    }, item);
}

/** Jinja orders and tells apart texts without regard to their case, unless it is told to. */
function keyOf(item: Json, { case_sensitive, attribute = null }: Ordering): Json {
  const key = attribute === null ? item : attributeOf(item, attribute);
  return typeof key === "string" && !case_sensitive ? key.toLowerCase() : key;
}

export function sort(items: Json, options: Ordering = {}): Json[] {
  const attributes =
    typeof options.attribute === "string" ? options.attribute.split(",") : [options.attribute];
  return list(items)
    .map((item) => ({ item, keys: attributes.map((attribute) => keyOf(item, { ...options, attribute })) }))
    .sort((a, b) => compare(a.keys, b.keys) * (options.reverse ? -1 : 1))
    .map(({ item }) => item);
}

export const dictsort = (object: Json, options: Ordering & { by?: Json } = {}): Json[] =>
  sort(Object.entries(asDict(object)), { ...options, attribute: options.by === "value" ? 1 : 0 });

export const min = (items: Json, options: Ordering = {}): Json | undefined => sort(items, options)[0];
export const max = (items: Json, options: Ordering = {}): Json | undefined =>
  sort(items, { ...options, reverse: true })[0];

export function unique(items: Json, options: Ordering = {}): Json[] {
  const all = list(items);
  // For lists and objects Ansible falls back to its own filter, which heeds case.
  const isNested =
    (options.attribute ?? null) === null && all.some((item) => typeof item === "object" && item);
  const keys = isNested ? all : all.map((item) => keyOf(item, options));
  return all.filter((_, at) => keys.findIndex((key) => equal(key, keys[at] ?? null)) === at);
}

const distinct = (items: Json): Json[] => unique(items, { case_sensitive: true });

/** Of two texts, Ansible makes sets of characters, in no order. */
const kept = (a: Json, b: Json, isIn: boolean): Json[] =>
  typeof a === "string" && typeof b === "string"
    ? refuse("lists", a)
    : distinct(list(a).filter((item) => contains(b, item) === isIn));

export const union = (a: Json, b: Json): Json[] =>
  Array.isArray(a) ? distinct(add(a, b)) : refuse("lists", a);
export const intersect = (a: Json, b: Json): Json[] => kept(a, b, true);
export const difference = (a: Json, b: Json): Json[] => kept(a, b, false);
export const symmetricDifference = (a: Json, b: Json): Json[] => difference(union(a, b), intersect(a, b));

export function flatten(items: Json, { levels = null, skip_nulls = true }: Dict = {}): Json[] {
  return list(items).flatMap((item) => {
    if (skip_nulls && (item === null || item === "None" || item === "null")) return [];
    if (!Array.isArray(item) || (levels !== null && Number(levels) < 1)) return [item];
    return flatten(item, { levels: levels === null ? null : Number(levels) - 1, skip_nulls });
  });
}

export const join = (items: Json, separator: Json = ""): string => list(items).map(str).join(str(separator));
export const length = (items: Json): number => list(items).length;
export const reverse = (items: Json): Json =>
  typeof items === "string" ? list(items).toReversed().join("") : list(items).toReversed();

export const sum = (items: Json, { attribute = null, start = 0 }: Dict = {}): Json =>
  list(items).reduce(
    (total, item) => add(total, attribute === null ? item : attributeOf(item, attribute)),
    start,
  );

export const batch = (items: Json, size: Json): Json[] =>
  range(0, length(items), size).map((at) => list(items).slice(at, at + Number(size)));

export function zip(lists: Json[]): Json[] {
  const all = lists.map(list);
  const length = Math.min(...all.map((items) => items.length));
  return Array.from({ length }, (_, at) => all.map((items) => items[at] ?? null));
}

export const product = (lists: Json[]): Json[] =>
  lists.reduce(
    (rows: Json[][], items) => rows.flatMap((row) => list(items).map((item) => [...row, item])),
    [[]],
  );

function mergedLists(old: Json[], given: Json[], how: Json): Json[] {
  const rest = old.filter((item) => !contains(given, item));
  const ways: Record<string, Json[]> = {
    replace: given,
    keep: old,
    append: [...old, ...given],
    prepend: [...given, ...old],
    append_rp: [...rest, ...given],
    prepend_rp: [...given, ...rest],
  };
  const result = get(ways, how);
  if (!result) throw new Error(`merges lists by ${Object.keys(ways).join(", ")}`);
  return list(result);
}

function merged(base: Dict, over: Dict, options: Dict): Dict {
  if (equal(base, over)) return over;
  const pairs = Object.entries(over).map(([key, value]) => {
    const old = get(base, key);
    if (isDict(old) && isDict(value) && options.recursive) return [key, merged(old, value, options)];
    const areLists = Array.isArray(old) && Array.isArray(value);
    return [key, areLists ? mergedLists(old, value, options.list_merge ?? "replace") : value];
  });
  return { ...base, ...Object.fromEntries(pairs) };
}

export function combine(objects: Json, options: Dict = {}): Json {
  const all = flatten(objects, { levels: 1 });
  if (all.length <= 1) return all[0] ?? {};
  return all.map(asDict).reduceRight((over, base) => merged(base, over, options));
}

export function subelements(items: Json, path: Json, { skip_missing = false }: Dict = {}): Json[] {
  const keys = Array.isArray(path) ? path : asText(path).split(".");
  return (isDict(items) ? Object.values(items) : list(items)).flatMap((item) => {
    let inside: Json | undefined = item;
    for (const key of keys) inside = inside === undefined ? undefined : get(asDict(inside), key);
    if (inside === undefined && skip_missing) return [];
    return Array.isArray(inside)
      ? inside.map((each) => [item, each])
      : refuse(`a list at ${keys.join(".")}`, inside);
  });
}

import { isRecord } from "../../../sdk/shape.ts";
import type { Json } from "../../../system/ledger.ts";

export type Dict = Record<string, Json>;

export const isDict = (value: unknown): value is Dict => isRecord(value);

export function typeName(value: Json): string {
  if (typeof value === "number") return Number.isInteger(value) ? "int" : "float";
  if (typeof value !== "object") return typeof value === "string" ? "str" : "bool";
  return value === null ? "NoneType" : Array.isArray(value) ? "list" : "dict";
}

export function refuse(wanted: string, value: Json | undefined): never {
  throw new Error(`takes ${wanted}, not ${value === undefined ? "an undefined value" : typeName(value)}`);
}

export const asText = (value: Json): string => (typeof value === "string" ? value : refuse("text", value));
export const asDict = (value: Json): Dict => (isDict(value) ? value : refuse("an object", value));
export const isNumeric = (value: Json): value is number | boolean =>
  typeof value === "number" || typeof value === "boolean";
export const asNumber = (value: Json): number =>
  isNumeric(value) ? Number(value) : refuse("a number", value);

export function floatText(value: number): string {
  const [digits, power] = value.toExponential().split("e");
  const exponent = Number(power);
  if (exponent >= -4 && exponent < 16) return Number.isInteger(value) ? `${value}.0` : String(value);
  return `${digits}e${exponent < 0 ? "-" : "+"}${String(Math.abs(exponent)).padStart(2, "0")}`;
}

const ESCAPES: Record<string, string> = { "\\": "\\\\", "\n": "\\n", "\r": "\\r", "\t": "\\t", " ": " " };

function escapeOf(character: string): string {
  const hex = (character.codePointAt(0) ?? 0).toString(16);
  const [letter, width] = hex.length <= 2 ? ["x", 2] : hex.length <= 4 ? ["u", 4] : ["U", 8];
  return ESCAPES[character] ?? `\\${letter}${hex.padStart(width, "0")}`;
}

export function repr(value: Json): string {
  if (typeof value !== "string") return str(value);
  const text = value.replace(/[\\\p{C}\p{Z}]/gu, escapeOf);
  return text.includes("'") && !text.includes('"') ? `"${text}"` : `'${text.replaceAll("'", "\\'")}'`;
}

export function str(value: Json): string {
  if (typeof value === "string") return value;
  if (typeof value === "number") return Number.isInteger(value) ? String(value) : floatText(value);
  if (typeof value === "boolean") return value ? "True" : "False";
  if (value === null) return "None";
  if (Array.isArray(value)) return `[${value.map(repr).join(", ")}]`;
  const pairs = Object.entries(asDict(value)).map(([key, item]) => `${repr(key)}: ${repr(item)}`);
  return `{${pairs.join(", ")}}`;
}

/** What a loop goes through: the items of a list, the keys of an object or the characters of a text. */
export function list(value: Json): Json[] {
  if (Array.isArray(value)) return value;
  if (typeof value === "string") return [...value];
  return isDict(value) ? Object.keys(value) : refuse("a list, an object or text", value);
}

export const truthy = (value: Json): boolean =>
  typeof value === "object" && value !== null ? list(value).length > 0 : Boolean(value);

export function equal(a: Json, b: Json): boolean {
  if (a === undefined || b === undefined) refuse("two values", undefined);
  if (isNumeric(a) && isNumeric(b)) return Number(a) === Number(b);
  if (typeof a !== "object" || a === null || typeName(a) !== typeName(b)) return a === b;
  const [pairs, other] = [Object.entries(a), b as Dict];
  return (
    pairs.length === Object.keys(other).length &&
    pairs.every(([key, item]) => Object.hasOwn(other, key) && equal(item, other[key] ?? null))
  );
}

export function compare(a: Json, b: Json): number {
  if (isNumeric(a) && isNumeric(b)) return Math.sign(Number(a) - Number(b));
  if (typeof a === "string" && typeof b === "string") return Buffer.compare(Buffer.from(a), Buffer.from(b));
  if (!Array.isArray(a) || !Array.isArray(b))
    throw new Error(`cannot order ${typeName(a)} and ${typeName(b)}`);
  const at = a.findIndex((item, index) => index >= b.length || !equal(item, b[index] ?? null));
  return at < 0 || at >= b.length ? Math.sign(a.length - b.length) : compare(a[at] ?? null, b[at] ?? null);
}

export const contains = (whole: Json, part: Json): boolean =>
  typeof whole === "string" ? whole.includes(asText(part)) : list(whole).some((item) => equal(item, part));

export function get(holder: Json, key: Json): Json | undefined {
  if (isDict(holder)) return Object.hasOwn(holder, str(key)) ? holder[str(key)] : undefined;
  const isIndexed = typeof key === "number" && (typeof holder === "string" || Array.isArray(holder));
  return isIndexed ? list(holder).at(key) : undefined;
}

export function slice(whole: Json, start: Json = null, stop: Json = null, by: Json = null): Json {
  const items = isDict(whole) ? refuse("a list or text", whole) : list(whole);
  const step = asNumber(by ?? 1);
  if (step === 0) throw new Error("cannot take steps of 0");
  const [lowest, highest] = step > 0 ? [0, items.length] : [-1, items.length - 1];
  const place = (bound: Json, otherwise: number): number => {
    if (bound === null) return otherwise;
    const index = asNumber(bound);
    return Math.min(Math.max(index < 0 ? index + items.length : index, lowest), highest);
  };
  const picked = range(
    place(start, step > 0 ? lowest : highest),
    place(stop, step > 0 ? highest : lowest),
    step,
  ).map((index) => items[index] ?? null);
  return typeof whole === "string" ? picked.join("") : picked;
}

const LONGEST_LIST = 1_000_000;

export function range(first: Json, second?: Json, by: Json = 1): number[] {
  const [start = 0, stop = 0] = (second === undefined ? [0, first] : [first, second]).map(asNumber);
  const step = asNumber(by);
  const length = Math.max(0, Math.ceil((stop - start) / step));
  if (!(length <= LONGEST_LIST)) throw new Error(`gives at most ${LONGEST_LIST} items`);
  return Array.from({ length }, (_, index) => start + index * step);
}

export function add(a: Json, b: Json): Json {
  if (Array.isArray(a)) return Array.isArray(b) ? [...a, ...b] : refuse("two lists", b);
  return typeof a === "string" ? a + asText(b) : asNumber(a) + asNumber(b);
}

export function multiply(a: Json, b: Json): Json {
  if (isNumeric(a) && isNumeric(b)) return Number(a) * Number(b);
  const [whole, times] = isNumeric(a) ? [b, a] : [a, b];
  const copies = range(times);
  return Array.isArray(whole) ? copies.flatMap(() => whole) : asText(whole).repeat(copies.length);
}

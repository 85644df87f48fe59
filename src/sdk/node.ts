import type { Json } from "../system/ledger.ts";

/** Lines and columns start at 1. */
export interface Place {
  filename: string;
  line: number;
  column: number;
}

export const placeText = ({ filename, line, column }: Place): string => `${filename}:${line}:${column}`;

interface Located<Type, Value> extends Place {
  type: Type;
  value: Value;
  /** Where its key is, for a member of an object. */
  key?: Place;
}

export type StringNode = Located<"string", string>;
export interface ArrayNode extends Located<"array", ScriptNode[]> {}
export interface ObjectNode extends Located<"object", Record<string, ScriptNode>> {}

/** A value in a script, and where it was written. */
export type ScriptNode =
  | StringNode
  | ArrayNode
  | ObjectNode
  | Located<"number", number>
  | Located<"boolean", boolean>
  | Located<"null", null>;

export function member(node: ScriptNode | undefined, key: string | number): ScriptNode | undefined {
  if (node?.type === "array") return node.value[Number(key)];
  return node?.type === "object" && Object.hasOwn(node.value, key) ? node.value[key] : undefined;
}

export function members(node: ScriptNode | undefined): [string, ScriptNode][] {
  return node?.type === "object" ? Object.entries(node.value) : [];
}

export function items(node: ScriptNode | undefined): ScriptNode[] {
  return node?.type === "array" ? node.value : [];
}

/** Sets a key, also one named `__proto__`. */
export function setOwn<T>(object: Record<string, T>, key: string, value: T): void {
  if (key !== "__proto__") object[key] = value;
  else Object.defineProperty(object, key, { value, enumerable: true, writable: true, configurable: true });
}

export function mapValues<T, U>(
  object: Record<string, T>,
  convert: (value: T, key: string) => U,
): Record<string, U> {
  const mapped: Record<string, U> = {};
  for (const key in object) setOwn(mapped, key, convert(object[key] as T, key));
  return mapped;
}

/** A node's plain value, with each string passed through `convert`. */
export function mapStrings<T>(node: ScriptNode, convert: (node: StringNode) => T): Json | T {
  if (node.type === "string") return convert(node);
  if (node.type === "array") return node.value.map((item) => mapStrings(item, convert)) as Json;
  if (node.type !== "object") return node.value;
  return mapValues(node.value, (child) => mapStrings(child, convert)) as Json;
}

/** A node's value as written, with no expression evaluated. */
export function plainValue(node: ScriptNode): Json {
  return mapStrings(node, ({ value }) => value);
}

import type { Place } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";
import type { Json } from "../../system/ledger.ts";

export type Scalar = string | number | boolean | null;

export interface YamlNode extends Place {
  value: Scalar | YamlNode[] | Map<string, YamlNode>;
  /** What stands above an entry or on its line. For a file's root, what follows the last entry. */
  comment?: string;
  /** `secret` is what a vault held, once it is opened. */
  tag?: "unsafe" | "vault" | "secret";
}

export const TRUE_WORDS = /^(yes|true|on|1|y|t)$/i;

/** What Ansible makes of a value without quotes. A number that JavaScript would print otherwise stays text. */
export function resolveScalar(source: string): Scalar {
  if (/^(~|null|Null|NULL|)$/.test(source)) return null;
  if (/^(yes|Yes|YES|true|True|TRUE|on|On|ON)$/.test(source)) return true;
  if (/^(no|No|NO|false|False|FALSE|off|Off|OFF)$/.test(source)) return false;
  const sign = source.startsWith("-") ? -1 : 1;
  const written = source.replace(/^[-+]/, "");
  const digits = written.replaceAll("_", "");
  let whole: number | undefined;
  if (/^0[0-7_]+$/.test(written)) whole = Number.parseInt(digits, 8);
  else if (/^(0|[1-9][\d_]*|0x[\da-fA-F_]+|0b[01_]+)$/.test(written)) whole = Number(digits);
  else if (/^[1-9][\d_]*(:[0-5]?\d)+$/.test(written))
    whole = digits.split(":").reduce((sum, part) => sum * 60 + Number(part), 0);
  if (whole !== undefined) return Number.isSafeInteger(whole) ? sign * whole || 0 : source;
  if (!/^(\d[\d_]*\.[\d_]*|\.\d[\d_]*)([eE][-+]\d+)?$/.test(written)) return source;
  const number = sign * Number(digits);
  return Number.isInteger(number) ? number.toFixed(1) : Number.isFinite(number) ? number : source;
}

export const nodeAt = ({ filename, line, column }: Place, value: YamlNode["value"]): YamlNode => ({
  filename,
  line,
  column,
  value,
});

export const entries = (node: YamlNode | undefined): Map<string, YamlNode> =>
  node?.value instanceof Map ? node.value : new Map();

/** Undefined for a key that is missing or empty. */
export function entry(node: YamlNode | undefined, ...keys: string[]): YamlNode | undefined {
  return keys.map((key) => entries(node).get(key)).find((found) => found && found.value !== null);
}

/** A list's items, or a single value as a list of one. */
export function listed(node: YamlNode | undefined): YamlNode[] {
  if (!node || node.value === null) return [];
  return Array.isArray(node.value) ? node.value : [node];
}

export const childrenOf = (node: YamlNode): YamlNode[] =>
  Array.isArray(node.value) ? node.value : [...entries(node).values()];

export const descendants = (node: YamlNode): YamlNode[] => [node, ...childrenOf(node).flatMap(descendants)];

export const textOf = (node: YamlNode | undefined): string | undefined =>
  !node || typeof node.value === "object" ? undefined : String(node.value);

export function dataOf(node: YamlNode): Json {
  const { value } = node;
  if (value instanceof Map) return Object.fromEntries([...value].map(([key, part]) => [key, dataOf(part)]));
  return Array.isArray(value) ? value.map(dataOf) : value;
}

export function needList(node: YamlNode | undefined, what: string): YamlNode[] {
  if (node && node.value !== null && !Array.isArray(node.value))
    throw new ScriptError(`${what} must be a list`, node);
  return listed(node).filter(({ value }) => value !== null);
}

/** Variables, which old playbooks also give as a list of mappings. */
export function variablesIn(node: YamlNode | undefined): Map<string, YamlNode> {
  const parts = listed(node);
  const stray = parts.find(({ value }) => !(value instanceof Map));
  if (stray) throw new ScriptError("Variables must be a mapping of names to values", stray);
  return new Map(parts.flatMap((part) => [...entries(part)]));
}

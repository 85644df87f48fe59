import type { Json } from "../../ledger.ts";

// Many programs still read YAML 1.1, so all that is written here means the same in 1.1 and 1.2.

const PLAIN = /^[A-Za-z_/](?:[\w./@+-]| (?=\w))*$/;
const RESERVED = /^(y|n|yes|no|on|off|true|false|null|e[+-]?\d+)$/i;
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;

/** Text keeps the quote that the `old` text starts with, where it can. */
function spellText(text: string, old = ""): string {
  if (old[0] === "'" && /^[ -~\xa0-\u2027]*$/.test(text)) return `'${text.replaceAll("'", "''")}'`;
  if (old[0] !== '"' && PLAIN.test(text) && !RESERVED.test(text)) return text;
  return JSON.stringify(text).replace(
    UNPRINTABLE,
    (c) => `\\u${c.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** On one line. */
export function flow(value: Json, old?: string): string {
  if (typeof value === "string") return spellText(value, old);
  if (typeof value !== "object" || value === null) return String(value).replace(/^(-?\d)e/, "$1.0e");
  if (Array.isArray(value)) return `[${value.map((item) => flow(item)).join(", ")}]`;
  const members = Object.entries(value).map(([name, inner]) => `${spellText(name)}: ${flow(inner)}`);
  return `{${members.join(", ")}}`;
}

export const hasMembers = (value: Json): boolean =>
  typeof value === "object" && value !== null && Object.keys(value).length > 0;

/** A line for each member. */
export function block(value: Json): string[] {
  if (!hasMembers(value)) return [flow(value)];
  if (Array.isArray(value))
    return value.flatMap((item) => block(item).map((line, index) => (index ? "  " : "- ") + line));
  return Object.entries(value as Record<string, Json>).flatMap(([name, inner]) =>
    hasMembers(inner)
      ? [`${spellText(name)}:`, ...block(inner).map((line) => `  ${line}`)]
      : [`${spellText(name)}: ${flow(inner)}`],
  );
}

import { mapValues, type Place, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";

/** A node that evaluates to exactly this value, also where it has text in braces. */
export function literalNode(value: Json, { filename, line, column }: Place): ScriptNode {
  const place = { filename, line, column };
  if (Array.isArray(value))
    return { ...place, type: "array", value: value.map((item) => literalNode(item, place)) };
  if (isRecord(value))
    return { ...place, type: "object", value: mapValues(value, (part) => literalNode(part, place)) };
  if (typeof value !== "string")
    return { ...place, type: value === null ? "null" : typeof value, value } as ScriptNode;
  return {
    ...place,
    type: "string",
    value: /^\\*\{/.test(value) && value.trimEnd().endsWith("}") ? `\\${value}` : value,
  };
}

import type { Json } from "../system/ledger.ts";
import type { ScriptNode } from "./node.ts";
import { ScriptError } from "./script-error.ts";

/** JavaScript's truth, except that text which says "no" is refused: a `--var` is always text. */
export function isTrue(value: Json, node: ScriptNode): boolean {
  if (typeof value === "string" && /^(false|no|off|0)$/i.test(value)) {
    throw new ScriptError(
      `The condition gives the text "${value}", which would count as true. Compare it: {vars.x === 'true'}`,
      node,
    );
  }
  return Boolean(value);
}

import { mapStrings, type ScriptNode } from "../sdk/node.ts";
import { compileExpression } from "./compile.ts";
import { isExpression, plainPath } from "./syntax.ts";

/** Whether an expression anywhere in a value reads one of the names that expressions have, such as `fs`. */
export function readsName(node: ScriptNode, name: string): boolean {
  let found = false;
  mapStrings(node, ({ value }) => {
    if (found || !isExpression(value)) return;
    found = (plainPath(value)?.slice(0, 1) ?? compileExpression(value).names).includes(name);
  });
  return found;
}

import { expressionCompiler } from "../libraries.cjs";
import { mapStrings, type ScriptNode, type StringNode } from "../sdk/node.ts";
import type { Compiled } from "./compile.ts";
import { isExpression, plainPath } from "./syntax.ts";
import type { Read } from "./variable-reads.ts";

function eachExpression(
  node: ScriptNode | undefined,
  visit: (found: Pick<Compiled, "names" | "reads">, place: StringNode) => void,
): void {
  if (!node) return;
  mapStrings(node, (text) => {
    if (!isExpression(text.value)) return;
    const [table, name] = plainPath(text.value) ?? [];
    // Validation has refused `result` wherever it has no meaning.
    if (table === undefined) visit(expressionCompiler().compileExpression(text.value, true), text);
    else visit({ names: [table], reads: [{ table, name, how: "surely", line: 1 }] }, text);
  });
}

/** Whether an expression anywhere in a value reads one of these names that expressions have, such as `fs`. */
export function readsName(node: ScriptNode | undefined, ...wanted: string[]): boolean {
  let found = false;
  eachExpression(node, ({ names }) => {
    found ||= wanted.some((name) => names.includes(name));
  });
  return found;
}

/** Where the expressions in a value read the members of `vars` or `steps`. */
export function readsOf(
  node: ScriptNode | undefined,
  table: "vars" | "steps",
): (Read & { place: StringNode })[] {
  const found: (Read & { place: StringNode })[] = [];
  eachExpression(node, ({ reads }, place) => {
    for (const read of reads) if (read.table === table) found.push({ ...read, place });
  });
  return found;
}

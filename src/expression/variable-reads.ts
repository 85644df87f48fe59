import type { AnyNode } from "acorn";

/** One place where code reads `vars` or `steps`. */
export interface Read {
  table: string;
  /** Undefined where the name is computed, or the whole table is used. */
  name: string | undefined;
  /** `tested` is a read for which a missing value is no error. */
  how: "surely" | "maybe" | "tested";
  line: number | undefined;
}

/** The places where a missing value is being tested for, and so is no error. */
export function testedPart(node: AnyNode, parent: AnyNode | undefined): AnyNode | undefined {
  if (node.type === "LogicalExpression" && node.operator === "??") return node.left;
  if (node.type === "UnaryExpression" && node.operator === "typeof") return node.argument;
  const isCallee = parent?.type === "CallExpression" && parent.callee === node;
  return node.type === "ChainExpression" && !isCallee ? node : undefined;
}

function mayPassOver(node: AnyNode, child: AnyNode, parent: AnyNode | undefined): boolean {
  // A template's body is a function that is called at once.
  if (node.type === "ArrowFunctionExpression" && parent?.type === "CallExpression" && parent.callee === node)
    return false;
  if (node.type === "LogicalExpression") return child === node.right;
  if (node.type === "ConditionalExpression" || node.type === "IfStatement") return child !== node.test;
  if (node.type === "ForOfStatement" || node.type === "ForInStatement") return child !== node.right;
  return /Function|^(Try|Switch|While|DoWhile|For|Labeled)Statement$|^Class|Pattern$/.test(node.type);
}

function nameRead(table: AnyNode, parent: AnyNode | undefined): string | undefined {
  const isMember = parent?.type === "MemberExpression" && parent.object === table;
  if (isMember && !parent.computed && parent.property.type === "Identifier") return parent.property.name;
  const key = isMember
    ? parent.property
    : parent?.type === "BinaryExpression" && parent.operator === "in" && parent.left;
  return key && key.type === "Literal" ? String(key.value) : undefined;
}

/** `ancestors` ends with the identifier of the table. */
export function readAt(table: string, ancestors: AnyNode[]): Read {
  const [parent, node] = ancestors.slice(-2) as [AnyNode, AnyNode];
  const isTested =
    parent.type === "BinaryExpression" ||
    ancestors.some((above, index) => {
      const tested = testedPart(above, ancestors[index - 1]);
      return tested !== undefined && ancestors.includes(tested, index);
    });
  const isUnsure = ancestors
    .slice(0, -1)
    .some((above, index) => mayPassOver(above, ancestors[index + 1] as AnyNode, ancestors[index - 1]));
  const name = nameRead(node, parent);
  // Every object has these, whatever the variables are.
  const how = isTested || (name && name in {}) ? "tested" : isUnsure ? "maybe" : "surely";
  return { table, name, how, line: node.loc?.start.line };
}

import type { AnyNode, CallExpression } from "acorn";

/** Text that goes in at a place in the code, in place of `drops` characters. */
export interface Edit {
  at: number;
  text: string;
  closes?: boolean;
  drops?: number;
}

/** What may stand between an operand and its operator. */
const BEFORE_OPERATOR = /(?:[\s)]|\/\*[\s\S]*?\*\/|\/\/.*)*/y;
const LONGEST_QUOTE = 60;

export const wrap = (
  { start, end }: { start: number; end: number },
  before: string,
  after: string,
): Edit[] => [
  { at: start, text: before },
  { at: end, text: after, closes: true },
];

/** The edits are in the order of a walk that visits a node after its children. */
export function applyEdits(source: string, edits: Edit[]): string {
  const rank = (edit: Edit, index: number): number =>
    edit.closes ? index - edits.length : edits.length - index;
  const ordered = edits
    .map((edit, index) => ({ ...edit, rank: rank(edit, index) }))
    .sort((a, b) => a.at - b.at || a.rank - b.rank);
  let code = "";
  let copied = 0;
  for (const { at, text, drops = 0 } of ordered) {
    code += source.slice(copied, at) + text;
    copied = at + drops;
  }
  return code + source.slice(copied);
}

/** How an error quotes each of these. A literal is the author's own word, and not a value that may be empty. */
function sourcesOf(nodes: (AnyNode | null)[], source: string): string {
  const quoted = (node: AnyNode | null): string | null => {
    if (!node || (node.type === "Literal" && node.value !== null)) return null;
    const code = source.slice(node.start, Math.min(node.end, node.start + 1000)).replace(/\s+/g, " ");
    return code.length > LONGEST_QUOTE ? `${code.slice(0, LONGEST_QUOTE)}...` : code;
  };
  return JSON.stringify(nodes.map(quoted)).slice(1, -1);
}

function operatorAt(left: AnyNode, source: string): number {
  BEFORE_OPERATOR.lastIndex = left.end;
  BEFORE_OPERATOR.test(source);
  return BEFORE_OPERATOR.lastIndex;
}

function labelCall({ callee, arguments: args, end, optional }: CallExpression, source: string): Edit[] {
  if (callee.type !== "MemberExpression" || callee.property.type !== "Identifier" || optional) return [];
  const { object, property } = callee;
  const isPlain = (list: (AnyNode | null)[]): boolean => list.every((node) => node?.type !== "SpreadElement");
  if (property.name === "join" && object.type === "ArrayExpression" && isPlain(object.elements))
    return wrap(object, " $labelled(", `,${sourcesOf(object.elements, source)})`);
  const isPathJoin = property.name === "join" && object.type === "Identifier" && object.name === "path";
  if (!(isPathJoin || /^replace(All)?$/.test(property.name)) || !isPlain(args)) return [];
  const inParentheses = { start: operatorAt(callee, source) + 1, end: end - 1 };
  return args.length > 0 ? wrap(inParentheses, "...$labelled([", `],${sourcesOf(args, source)})`) : [];
}

/** Has the code tell the sandbox of each value that it puts into a text. See insertions.ts. */
export function watchNode(node: AnyNode, parent: AnyNode | undefined, source: string): Edit[] {
  const line = node.loc?.start.line;
  if (node.type === "CallExpression") return labelCall(node, source);
  if (node.type === "TemplateLiteral") {
    const isTagged = parent?.type === "TaggedTemplateExpression";
    if (isTagged || node.expressions.length === 0) return [];
    return [{ at: node.start, text: ` $template(${line},${sourcesOf(node.expressions, source)})` }];
  }
  if (node.type !== "BinaryExpression" && node.type !== "AssignmentExpression") return [];
  const { left, right, operator } = node;
  if (operator !== "+" && operator !== "+=") return [];
  const [at, close] = [operatorAt(left, source), `,${line},${sourcesOf([left, right], source)})`];
  if (operator === "+") return [...wrap(node, " $plus(", close), { at, text: ",", drops: 1 }];
  // Reading such a target twice has no effect. A name with a "$" is a template's own.
  const target = source.slice(left.start, left.end);
  if (!/^\w[\w.]*$/.test(target)) return [];
  return [
    { at, text: `=$plus(${target},`, drops: 2 },
    { at: node.end, text: close, closes: true },
  ];
}

import { type Expression, parseExpressionAt } from "acorn";
import type { Json } from "../../system/ledger.ts";

/** How tightly JavaScript's operators bind. */
export const RANKS = {
  "?:": 1,
  "??": 2,
  "||": 3,
  "&&": 4,
  "===": 8,
  "!==": 8,
  "<": 9,
  "<=": 9,
  ">": 9,
  ">=": 9,
  in: 9,
  "+": 11,
  "-": 11,
  "*": 12,
  "/": 12,
  "**": 13,
  "!": 14,
  ".": 17,
} as const;

export type Operator = keyof typeof RANKS;
export type Code = string | { code: string };

export const codeOf = (code: Code): string => (typeof code === "string" ? code : code.code);

export const treeOf = (code: Code): Expression =>
  parseExpressionAt(codeOf(code), 0, { ecmaVersion: "latest", preserveParens: true });

/** A variable or a key of one, which is cheap to read twice. */
export const isPath = (code: Code): boolean =>
  /^[a-z_]\w*(\.\w+|\[\d+\]|\['[^'\\]*'\])*$/i.test(codeOf(code));

function rankOf(code: string): number {
  if (isPath(code)) return RANKS["."];
  const tree = treeOf(code);
  if (tree.type === "BinaryExpression" || tree.type === "LogicalExpression")
    return RANKS[tree.operator as Operator] ?? RANKS["?:"];
  if (tree.type === "UnaryExpression" || (tree.type === "Literal" && /^\d/.test(code))) return RANKS["!"];
  if (tree.type === "SequenceExpression") return 0;
  return /^(Conditional|Arrow|Assignment)/.test(tree.type) ? RANKS["?:"] : RANKS["."];
}

/** In parentheses, if it binds less tightly than this. */
export const atRank = (code: Code, rank: number): string =>
  rankOf(codeOf(code)) < rank ? `(${codeOf(code)})` : codeOf(code);

/** Ready for a dot after it. */
export const base = (code: Code): string => atRank(code, RANKS["."]);

/** Ready to start a statement or the body of an arrow function. */
export const alone = (code: Code): string =>
  codeOf(code).startsWith("{") ? `(${codeOf(code)})` : codeOf(code);

export function infix(left: Code, operator: Operator, right: Code): string {
  const rank = RANKS[operator];
  if (codeOf(left) === { "&&": "true", "||": "false" }[operator as string]) return codeOf(right);
  if (operator === "??" && codeOf(left).endsWith(" ?? null") && rankOf(codeOf(left)) === rank)
    return infix(codeOf(left).slice(0, -" ?? null".length), operator, right);
  const side = (code: Code, least: number): string => {
    const own = rankOf(codeOf(code));
    if (own === rank && rank <= RANKS["&&"]) return codeOf(code);
    // `??` may not mix with `&&` and `||`, and is misread beside a comparison.
    return atRank(code, operator === "??" ? RANKS["!"] : least);
  };
  const isTight = operator === "**";
  const isComparison = rank === RANKS["==="] || rank === RANKS["<"];
  const first =
    isTight && !/^\d[\d.]*$/.test(codeOf(left)) ? base(left) : side(left, isComparison ? RANKS["+"] : rank);
  return `${first} ${operator} ${side(right, isComparison ? RANKS["+"] : rank + 1)}`;
}

export const choice = (test: Code, chosen: Code, otherwise: Code): string =>
  `${atRank(test, RANKS["||"])} ? ${atRank(chosen, RANKS["||"])} : ${codeOf(otherwise)}`;

const OPPOSITES: Record<string, string> = { "===": "!==", "!==": "===" };

/** The opposite of a condition. It gives a boolean. */
export function negated(code: string): string {
  if (code === "true" || code === "false") return String(code === "false");
  const tree = treeOf(code);
  if (tree.type === "BinaryExpression") {
    const [left, right] = [code.slice(0, tree.left.end), code.slice(tree.right.start)];
    if (tree.operator === "===" && left.endsWith(".length") && right === "0") return `${left} > 0`;
    if (OPPOSITES[tree.operator]) return `${left} ${OPPOSITES[tree.operator]} ${right}`;
    if (tree.operator === ">" && left.endsWith(".length") && right === "0") return `${left} === 0`;
  }
  return `!${atRank(code, RANKS["!"])}`;
}

const escapedText = (text: string): string =>
  JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\./g, (pair) => (pair === '\\"' ? '"' : pair))
    .replace(
      /[\x7f-\xa0\u2028\u2029\ufeff]/g,
      (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
    );

export const quoted = (text: string): string => `'${escapedText(text).replaceAll("'", "\\'")}'`;

/** For between backticks. */
export const backticked = (text: string): string => escapedText(text).replace(/`|\$(?=\{)/g, "\\$&");

export const isName = (text: string): boolean => /^[a-z_]\w*$/i.test(text);

/** The key of an object literal. */
export const property = (key: string): string =>
  key === "__proto__" ? `[${quoted(key)}]` : isName(key) ? key : quoted(key);

export const objectCode = (pairs: string[]): string => (pairs.length > 0 ? `{${pairs.join(", ")}}` : "{}");

/** `.key`, `['a key']` or `[0]`. */
export function accessor(key: string | number, isOptional = false): string {
  if (typeof key === "string" && isName(key)) return `${isOptional ? "?" : ""}.${key}`;
  return `${isOptional ? "?." : ""}[${typeof key === "string" ? quoted(key) : key}]`;
}

export function literalCode(value: Json): string {
  if (typeof value === "string") return quoted(value);
  if (typeof value !== "object" || value === null) return String(value);
  if (Array.isArray(value)) return `[${value.map(literalCode).join(", ")}]`;
  return objectCode(Object.entries(value).map(([key, item]) => `${property(key)}: ${literalCode(item)}`));
}

export const call = (name: string, ...args: Code[]): string => `${name}(${args.map(codeOf).join(", ")})`;
export const method = (target: Code, name: string, ...args: Code[]): string =>
  call(`${base(target)}.${name}`, ...args);
export const arrow = (parameters: string, body: Code): string => `(${parameters}) => ${alone(body)}`;
export const spread = (code: Code): string => `...${atRank(code, RANKS["!"])}`;

/** Trowel fails on a missing key, except in a chain that has a `?.`. */
export function withOptionalChain(code: string): string {
  const tree = treeOf(code);
  if (tree.type !== "MemberExpression") return code;
  const { end } = tree.object;
  return `${code.slice(0, end)}${tree.computed ? "?." : "?"}${code.slice(end)}`;
}

export const callsHelper = (code: string): boolean => /(?<![\w.])jinja\.\w+\(/.test(code);

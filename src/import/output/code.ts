import type { Expression } from "acorn";
import { acorn } from "../../libraries.cjs";
import { BOOLEAN, TEXT, type Type, UNKNOWN } from "../jinja/index.ts";

/** JavaScript that is worked out at run time. */
export class Code {
  readonly js: string;
  readonly type: Type;

  constructor(js: string, type = UNKNOWN) {
    this.js = js;
    this.type = type;
  }
}

/** What a script holds. A key whose value is undefined is not written. */
export type Value = string | number | boolean | null | Code | Value[] | Fields;
export interface Fields {
  [key: string]: Value | undefined;
}
export type Condition = boolean | Code;

export const isFields = (value: unknown): value is Fields =>
  typeof value === "object" && value !== null && !Array.isArray(value) && !(value instanceof Code);

export const partsOf = (value: Value | undefined): Value[] =>
  Array.isArray(value)
    ? value
    : isFields(value)
      ? Object.values(value).filter((part) => part !== undefined)
      : [];

export const codesIn = (value: Value | undefined): Code[] =>
  value instanceof Code ? [value] : partsOf(value).flatMap(codesIn);

export const isName = (key: string): boolean => /^[A-Za-z_$][\w$]*$/.test(key);

const escaped = (text: string): string =>
  JSON.stringify(text)
    .slice(1, -1)
    .replace(/\\(.)/g, (all, mark) => (mark === '"' ? mark : all));
const quoted = (text: string): string => `'${escaped(text).replaceAll("'", "\\'")}'`;

export const member = (owner: string, key: string): string =>
  isName(key) ? `${owner}.${key}` : `${owner}[${quoted(key)}]`;

export function js(value: Value | undefined): string {
  if (value instanceof Code) return value.js;
  if (typeof value === "string") return quoted(value);
  if (Array.isArray(value)) return `[${value.map(js).join(", ")}]`;
  if (!isFields(value)) return String(value ?? null);
  const fields = Object.entries(value).flatMap(([key, part]) => {
    if (part === undefined) return [];
    return js(part) === key && isName(key) ? key : `${isName(key) ? key : quoted(key)}: ${js(part)}`;
  });
  return `{${fields.join(", ")}}`;
}

function treeOf(source: string): Expression | undefined {
  try {
    return acorn().parseExpressionAt(source, 0, { ecmaVersion: "latest", preserveParens: true });
  } catch {
    return undefined;
  }
}

/** Its kind of syntax node, or its operator if that is a logical one. */
function shapeOf(source: string): string {
  const node = /^[\w.]+$/.test(source) ? ({ type: "Identifier" } as const) : treeOf(source);
  return node?.type === "LogicalExpression" ? node.operator : (node?.type ?? "unknown");
}

const TIGHT = /^(Identifier|\w*Literal|(Member|Call|Array|Chain|Parenthesized)Expression)$/;

function operand(value: Value | undefined, alsoFits?: RegExp): string {
  const source = js(value);
  const shape = shapeOf(source);
  return TIGHT.test(shape) || alsoFits?.test(shape) ? source : `(${source})`;
}

/** Code with values in it, each in parentheses where it needs them. */
export function code(pieces: TemplateStringsArray, ...values: (Value | undefined)[]): Code {
  const parts = values.map((value, index) => {
    const standsAlone =
      /([(,:[?]|\$\{) ?$/.test(pieces[index] ?? "") && /^([),\]}]| :|$)/.test(pieces[index + 1] ?? "");
    return (
      (standsAlone && !/\?\? $/.test(pieces[index] ?? "") ? js(value) : operand(value)) + pieces[index + 1]
    );
  });
  return new Code(pieces[0] + parts.join(""));
}

export const typed = ({ js }: Code, type: Type): Code => new Code(js, type);

/** Joins texts. The result is plain text if they all are. */
export function joined(...parts: (Value | undefined)[]): string | Code {
  if (!parts.some((part) => part instanceof Code)) return parts.join("");
  const filled = parts.filter((part) => part !== "" && part !== undefined);
  const [only] = filled;
  if (filled.length === 1 && only instanceof Code && only.type === TEXT) return only;
  const inside = filled.map((part) => {
    if (!(part instanceof Code)) return escaped(String(part)).replace(/`|\$(?=\{)/g, "\\$&");
    return shapeOf(part.js) === "TemplateLiteral" ? part.js.slice(1, -1) : `\${${part.js}}`;
  });
  return new Code(`\`${inside.join("")}\``, TEXT);
}

function logical(operator: string, decides: boolean, given: (Value | undefined)[]): Condition {
  const open = given.filter((part) => part instanceof Code);
  if (given.includes(decides)) return decides;
  const fits = new RegExp(`^(Unary|Binary)Expression$|^&&$${decides ? "|^\\|\\|$" : ""}`);
  if (open.length <= 1) return open[0] ?? !decides;
  return new Code([...new Set(open.map((part) => operand(part, fits)))].join(` ${operator} `), BOOLEAN);
}

export const and = (...given: (Value | undefined)[]): Condition => logical("&&", false, given);
export const or = (...given: (Value | undefined)[]): Condition => logical("||", true, given);

export function not(condition: Condition): Condition {
  if (typeof condition === "boolean") return !condition;
  const { js: source } = condition;
  if (source.startsWith("!") && shapeOf(source) === "UnaryExpression" && condition.type === BOOLEAN)
    return new Code(source.slice(1), BOOLEAN);
  const tree = treeOf(source);
  if (tree?.type !== "BinaryExpression" || !/^[!=]==$/.test(tree.operator))
    return new Code(`!${operand(condition)}`, BOOLEAN);
  const flipped = tree.operator === "===" ? "!==" : "===";
  return new Code(`${source.slice(0, tree.left.end)} ${flipped} ${source.slice(tree.right.start)}`, BOOLEAN);
}

export function isAmong(value: Value | undefined, choices: (string | boolean | null)[]): Condition {
  if (!(value instanceof Code)) return choices.some((choice) => choice === (value ?? null));
  if (choices.length === 0) return false;
  return typed(
    choices.length === 1 ? code`${value} === ${choices[0]}` : code`${choices}.includes(${value})`,
    BOOLEAN,
  );
}

export function choose(condition: Condition, yes: Value | undefined, no?: Value): Value | undefined {
  if (typeof condition === "boolean") return condition ? yes : no;
  return new Code(`${operand(condition, /^(&&|\|\||(Unary|Binary)Expression)$/)} ? ${js(yes)} : ${js(no)}`);
}

/** For a value that `omit` may have made null. */
export function orElse(value: Value | undefined, fallback: Value): Value {
  const mayBeNull = value instanceof Code && value.type.kinds.includes("null");
  return mayBeNull ? code`${value} ?? ${fallback}` : (value ?? fallback);
}

/** Whether an argument is there, and `omit` has not taken it away. */
export const isGiven = (value: Value | undefined): Condition =>
  value instanceof Code
    ? !value.type.kinds.includes("null") || not(isAmong(value, [null]))
    : (value ?? null) !== null;

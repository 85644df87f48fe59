import type { AnyNode, Identifier, Program } from "acorn";
import { acorn, acornWalk } from "../libraries.cjs";
import { LARGE_NUMBER, losesDigits } from "../sdk/large-numbers.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { applyEdits, type Edit, watchNode, wrap } from "./instrument.ts";
import { ExpressionError, ExpressionSyntaxError, LIST_NAMES, SCOPE_NAMES, YIELDING_NAMES } from "./syntax.ts";
import { expandVarAlias } from "./var-alias.ts";
import { type Read, readAt, testedPart } from "./variable-reads.ts";

export interface Compiled {
  /** Has the same lines as its source. */
  code: string;
  /** It has no loop and calls only `path`, `fs` and `os`, so it ends without a timer to watch it. */
  bounded: boolean;
  /** Those of `SCOPE_NAMES` and `LIST_NAMES` that it reads. */
  names: string[];
  reads: Read[];
}

/** The JavaScript globals that the sandbox keeps. */
export const KEPT_GLOBALS = (
  "Array BigInt Boolean Date Error Infinity Intl JSON Map Math NaN Number Object RangeError Reflect RegExp Set " +
  "String Symbol TypeError decodeURI decodeURIComponent encodeURI encodeURIComponent globalThis isFinite isNaN " +
  "parseFloat parseInt undefined"
).split(" ");

const LITERAL_HINT = 'If this is plain text in braces, such as JSON, write a backslash first: "\\\\{…}"';
const BOUNDED_NODES = new Set(
  (
    "Program ExpressionStatement Identifier Literal MemberExpression ChainExpression TemplateLiteral TemplateElement " +
    "BinaryExpression LogicalExpression UnaryExpression ConditionalExpression ArrayExpression"
  ).split(" "),
);

function parseProgram(code: string): { program: Program; expanded: string } {
  try {
    const expanded = expandVarAlias(code);
    return {
      program: acorn().parse(expanded, { ecmaVersion: "latest", locations: true, allowHashBang: false }),
      expanded,
    };
  } catch (error) {
    if (!(error instanceof SyntaxError)) throw error;
    const { line } = (error as SyntaxError & { loc?: { line: number } }).loc ?? {};
    throw new ExpressionSyntaxError(
      `Syntax error: ${error.message.replace(/ \(\d+:\d+\)$/, "").toLowerCase()}`,
      line,
    );
  }
}

function isBounded(node: AnyNode): boolean {
  if (node.type !== "CallExpression") return BOUNDED_NODES.has(node.type);
  const { callee } = node;
  const owner = callee.type === "MemberExpression" && !callee.computed ? callee.object : undefined;
  return owner?.type === "Identifier" && ["path", "fs", "os"].includes(owner.name);
}

/** The name that a condition or a result assigns to, as in `os.id = "debian"`, where `===` was meant. */
function assignedByMistake(node: AnyNode, ancestors: AnyNode[]): string | undefined {
  if (node.type !== "AssignmentExpression" || node.operator !== "=") return undefined;
  const [program, parent] = [ancestors[0] as Program, ancestors.at(-2) as AnyNode];
  const isUsed = parent === program.body.at(-1) || ("test" in parent && parent.test === node);
  let root: AnyNode = node.left;
  while (root.type === "MemberExpression") root = root.object;
  return isUsed && root.type === "Identifier" ? root.name : undefined;
}

/** A name such as `version` is more often meant as a variable, so any use but that of a member is refused. */
function misuse({ name }: Identifier, parent: AnyNode | undefined): string | undefined {
  const members = YIELDING_NAMES[name] ?? [];
  const advice = `A variable is read as vars.${name}`;
  if (parent?.type === "VariableDeclarator" && parent.id.type === "ObjectPattern") return undefined;
  if (
    parent?.type !== "MemberExpression" ||
    parent.object.type !== "Identifier" ||
    parent.object.name !== name
  )
    return `"${name}" is not defined as a value: it holds ${members.join(", ")}. ${advice}`;
  const key = !parent.computed && parent.property.type === "Identifier" ? parent.property.name : undefined;
  if (key === undefined || members.includes(key)) return undefined;
  const hint = didYouMean(key, [...members]);
  return `${name}.${key} is not defined${hint}${hint.endsWith("?") ? "" : `. ${advice}`}`;
}

/** Such a `var` would clash with an outer name, where any other declaration hides it. */
function isOutermostVar(ancestors: AnyNode[]): boolean {
  const declaration = ancestors.findLast((node) => node.type === "VariableDeclaration");
  return declaration?.kind === "var" && !ancestors.some(({ type }) => type.includes("Function"));
}

function transform(program: Program, source: string, extraNames: string[]): Compiled {
  const declared = new Set<string>();
  const assigned = new Set<string>();
  const read: Identifier[] = [];
  const reads: Read[] = [];
  const hoisted = new Set<string>();
  const offered: [Identifier, parent: AnyNode | undefined][] = [];
  const edits: Edit[] = [];
  const changed: [name: string, line?: number][] = [];
  let bounded = true;
  let mayLeaveEarly = false;

  acornWalk().fullAncestor(program, (node: AnyNode, _state, ancestors, kind) => {
    const parent = ancestors.at(-2) as AnyNode | undefined;
    if (node.type === "ImportExpression" || ("async" in node && node.async)) {
      throw new ExpressionError("Expressions cannot use import or async", node.loc?.start.line);
    }
    bounded &&= isBounded(node);
    mayLeaveEarly ||= node.type === "ReturnStatement";
    if (node.type === "Identifier" && kind === "VariablePattern") {
      (parent?.type === "AssignmentExpression" ? assigned : declared).add(node.name);
      if (isOutermostVar(ancestors as AnyNode[])) hoisted.add(node.name);
    } else if (
      node.type === "Identifier" &&
      !(parent?.type === "UnaryExpression" && parent.operator === "typeof")
    ) {
      read.push(node);
      if (node.name === "vars" || node.name === "steps")
        reads.push(readAt(node.name, ancestors as AnyNode[]));
      if (Object.hasOwn(YIELDING_NAMES, node.name)) offered.push([node, parent]);
    }
    if (node.type === "Literal" && typeof node.value === "number" && losesDigits(node.raw ?? "", node.value))
      throw new ExpressionError(
        LARGE_NUMBER.replace("This number", "A number in this code"),
        node.loc?.start.line,
      );
    edits.push(...watchNode(node, parent, source));
    const target = assignedByMistake(node, ancestors as AnyNode[]);
    if (target) changed.push([target, node.loc?.start.line]);
    const tested = testedPart(node, parent);
    if (tested && tested.type !== "Identifier") edits.push(...wrap(tested, " $maybe(()=>(", "))"));
  });

  for (const [name, line] of changed) {
    if (!declared.has(name) && SCOPE_NAMES.some((known) => known === name))
      throw new ExpressionError(`An expression cannot change ${name}. To compare, write ===`, line);
  }

  const known = [...SCOPE_NAMES, ...extraNames, ...KEPT_GLOBALS];
  const isOwn = (name: string): boolean => declared.has(name) || assigned.has(name);
  const isRead = (wanted: string): boolean => read.some(({ name }) => name === wanted);
  const lists: string[] = LIST_NAMES.filter((name) => isRead(name) && !isOwn(name));
  const unknown = read.find(
    ({ name }) =>
      !isOwn(name) && !known.includes(name) && !lists.includes(name) && !Object.hasOwn(YIELDING_NAMES, name),
  );
  if (unknown) {
    const hint = didYouMean(unknown.name, [
      ...SCOPE_NAMES,
      ...LIST_NAMES,
      ...declared,
      ...Object.keys(YIELDING_NAMES),
    ]);
    const advice = hint.includes("Did you") ? hint : `. A variable is read as vars.${unknown.name}`;
    throw new ExpressionError(`"${unknown.name}" is not defined${advice}`, unknown.loc?.start.line);
  }

  for (const [node, parent] of offered) {
    const message = isOwn(node.name) ? undefined : misuse(node, parent);
    if (message) throw new ExpressionError(message, node.loc?.start.line);
  }

  const implicit = [...assigned].filter((name) => !declared.has(name) && !known.includes(name));
  const outer = [
    ...new Set([
      ...offered.map(([{ name }]) => name),
      ...read.flatMap(({ name }) => (name === "result" && extraNames.includes(name) ? name : [])),
    ]),
  ]
    .filter((name) => !hoisted.has(name))
    .map((name) => `const ${name}=$offered("${name}");`);
  const inner = implicit.map((name) => `let ${name};`);
  return {
    code: `"use strict";void 0;{${outer.join("")}{${inner.join("")}${applyEdits(source, edits)}\n}}`,
    bounded,
    names: [...SCOPE_NAMES.filter(isRead), ...lists],
    reads: reads
      .filter(({ table }) => !declared.has(table))
      .map((read) => (mayLeaveEarly && read.how === "surely" ? { ...read, how: "maybe" } : read)),
  };
}

/** Compiles statements whose last one gives the value. `extraNames` may be read without being declared. */
export function compileProgram(code: string, extraNames: string[] = []): Compiled {
  const { program, expanded } = parseProgram(code);
  return transform(program, expanded, extraNames);
}

const compiled = new Map<string, Compiled>();

/** Compiles a string in braces. Text that only looks like an expression is refused, never given a chance value. */
export function compileExpression(expression: string, seesResult = false): Compiled {
  const key = seesResult && expression.includes("result") ? `with result ${expression}` : expression;
  let result = compiled.get(key);
  if (result) return result;
  let parsed: ReturnType<typeof parseProgram>;
  try {
    parsed = parseProgram(expression.slice(1, -1));
  } catch (error) {
    if (!(error instanceof ExpressionError)) throw error;
    const joined = /^\{[\w.]+\}.*\{[\w.]+\}$/.test(expression)
      ? ". To join values, write one expression: {`${a}/${b}`}"
      : "";
    throw new ExpressionError(`${error.message} in the expression${joined}. ${LITERAL_HINT}`);
  }
  const first = parsed.program.body[0]?.type;
  if (first === undefined || first === "LabeledStatement" || first === "BlockStatement") {
    const single = first === "BlockStatement" ? 'An expression has single braces: "{vars.name}". ' : "";
    throw new ExpressionError(
      `A string in braces is JavaScript, and this one gives no value. ${single}${LITERAL_HINT}`,
    );
  }
  result = transform(parsed.program, parsed.expanded, seesResult ? ["result"] : []);
  compiled.set(key, result);
  return result;
}

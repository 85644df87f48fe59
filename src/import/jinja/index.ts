import { jinja } from "../../expression/helpers/jinja/jinja.ts";
import * as js from "./code.ts";
import type { Context, StringOptions, StringTranslation, Translation, Value } from "./context.ts";
import { JinjaSyntaxError, Untranslatable } from "./errors.ts";
import { atLine, rootName, translate } from "./expressions.ts";
import { withInnerJinja } from "./functions.ts";
import { includer } from "./includes.ts";
import { DEFAULT_SYNTAX, lexExpression, lexTemplate, type Syntax } from "./lexer.ts";
import { parameterTypes } from "./macro-types.ts";
import { CHANGING } from "./methods.ts";
import { nativeOf, withLineEnds } from "./native.ts";
import { ExpressionParser } from "./parse-expression.ts";
import { parseTemplate } from "./parse-template.ts";
import { lineEndsOf, type Piece, possibleLineEnds, textOf } from "./pieces.ts";
import { Scope, Tally } from "./scope.ts";
import { translateBody } from "./statements.ts";
import { writeTemplate } from "./template-writer.ts";
import { type Expression, type Node, nodesIn } from "./tree.ts";
import { BOOLEAN, may, TEXT } from "./types.ts";
import { boolean, constant, helper, truth, typed } from "./values.ts";

export type * from "./context.ts";
export * from "./errors.ts";
export { ansibleName } from "./facts.ts";
export { translateRegex, translateReplacement } from "./patterns.ts";
export * from "./types.ts";

/** Whether Ansible would render this text. */
export const hasJinja = (text: string): boolean => /\{[{%#]/.test(text);

function translation(
  context: Context,
  make: (scope: Scope) => Value,
  isTemplate = false,
): Translation & Value {
  const tally = new Tally(context);
  try {
    const value = atLine(1, () => make(new Scope(tally)));
    const { type, constant } = value;
    const code = isTemplate ? value.code : js.alone(value);
    const { expressions, usesOmit } = tally;
    // The helper may be called for the whole, and not for one of its expressions.
    const usesHelper = js.callsHelper(code);
    if (usesHelper) expressions.withHelper ||= 1;
    return { code, type, constant, reads: [...tally.reads], usesHelper, usesOmit, expressions };
  } catch (error) {
    if (error instanceof RangeError) throw new Untranslatable("this is nested too deeply", 1);
    throw error;
  }
}

function parseExpression(source: string): Expression {
  const parser = new ExpressionParser(lexExpression(source), 1);
  const tree = parser.tuple();
  parser.end();
  return tree;
}

function counted(value: Value, scope: Scope): Value {
  scope.tally.count(value.code);
  return value;
}

/** A bare expression, such as the `var` of `debug`. */
export const translateExpression = (source: string, context: Context = {}): Translation =>
  translation(context, (scope) => counted(translate(parseExpression(source), scope), scope));

/** Ansible renders a condition that has `{{ }}`, and then evaluates what comes of it. */
function condition(source: string, scope: Scope): Value {
  const whole = /^\s*\{\{((?:(?!\{\{|\}\}).)*)\}\}\s*$/s.exec(source)?.[1];
  if (whole !== undefined) {
    const value = translate(parseExpression(whole), scope);
    return may(value.type, "text") ? helper("condition", BOOLEAN, value) : boolean(truth(value));
  }
  if (!hasJinja(source)) return boolean(truth(translate(parseExpression(source), scope)));
  if (hasJinja(source.replace(/'[^']*'|"[^"]*"/g, "")))
    throw new Untranslatable("a condition that is put together with {{ }} is only known at run time");
  const tree = parseExpression(source);
  for (const node of nodesIn(tree)) if (node.kind === "literal") Object.assign(node, withInnerJinja(node));
  return boolean(truth(translate(tree, scope)));
}

/** A `when` or its like, with Python's truth. The code gives a boolean. */
export const translateCondition = (source: string, context: Context = {}): Translation =>
  translation(context, (scope) =>
    counted(source.trim() === "" ? constant(true) : condition(source, scope), scope),
  );

/** The settings of a first line such as `#jinja2: lstrip_blocks: True`. */
function headerOf(text: string): { settings: Partial<Syntax>; rest: string } | undefined {
  const [all, line] = /^#jinja2:(.*)\r?\n/.exec(text) ?? [];
  if (all === undefined || line === undefined) return undefined;
  const pairs = line.split(",").map((pair) => {
    const [, name = "", source] = /^\s*(\w+)\s*:(.*)$/.exec(pair) ?? [];
    const [value] = [jinja.native(`[${source}]`)].flat();
    if (value === undefined || value === `[${source}]`)
      throw new JinjaSyntaxError(`cannot read "${pair.trim()}" in the #jinja2 header`, 1);
    const usual = Object.hasOwn(DEFAULT_SYNTAX, name)
      ? DEFAULT_SYNTAX[name as keyof typeof DEFAULT_SYNTAX]
      : undefined;
    if (typeof usual === "boolean") return [name, jinja.truthy(value)];
    if (usual && value && typeof value === "string") return [name, value];
    throw new Untranslatable(`${name} in the #jinja2 header is not translated`, 1);
  });
  return { settings: Object.fromEntries(pairs), rest: text.slice(all.length) };
}

/** A macro can write into a template only if no call of one is used as a value. */
function macrosCanWrite(nodes: Node[]): boolean {
  const macros = nodes.flatMap((node) => (node.kind === "macro" ? node.name : []));
  const calls = (among: Node[]): Node[] =>
    among.filter(
      (node) => node.kind === "call" && node.target.kind === "name" && macros.includes(node.target.name),
    );
  const printed = new Set<Node>(nodes.flatMap((node) => (node.kind === "output" ? node.value : [])));
  const captured = nodesIn(nodes.filter(({ kind }) => kind === "capture"));
  return calls(nodes).every((call) => printed.has(call)) && calls(captured).length === 0;
}

function piecesOf(text: string, syntax: Syntax, scope: Scope, isTemplate: boolean): Piece[] {
  const header = headerOf(text);
  const own = { ...syntax, ...header?.settings };
  const statements = parseTemplate(
    lexTemplate(header?.rest ?? text, own, header ? 2 : 1),
    includer(scope.tally.context, own),
  );
  const nodes = nodesIn(statements);
  scope.tally.parameterType = parameterTypes(nodes);
  scope.tally.macrosWrite = isTemplate && macrosCanWrite(nodes);
  for (const node of nodes) {
    const method = node.kind === "call" && node.target.kind === "member" ? node.target : undefined;
    if (method?.key.kind === "literal" && Object.hasOwn(CHANGING, String(method.key.value)))
      scope.tally.changed.add(rootName(method) ?? "");
  }
  return translateBody(statements, scope);
}

/** A YAML string. One that is a single `{{ }}` keeps the type of its value. */
export function translateString(
  text: string,
  context: Context = {},
  { asText, isFile }: StringOptions = {},
): StringTranslation {
  const { constant: known, ...result } = translation(context, (scope) => {
    if (!hasJinja(text)) return constant(text);
    scope.tally.readsData = !asText;
    const pieces = piecesOf(text, { ...DEFAULT_SYNTAX, keepsBackslashes: !isFile }, scope, false);
    return withLineEnds(asText ? textOf(pieces) : nativeOf(pieces, scope.tally), pieces, lineEndsOf(text));
  });
  return typeof known === "string" ? { ...result, literal: known } : result;
}

/** A .j2 file. The options are those of the `template` module, and a `#jinja2:` header overrides them. */
export function translateTemplate(
  text: string,
  context: Context = {},
  { trimBlocks = true, lstripBlocks = false }: { trimBlocks?: boolean; lstripBlocks?: boolean } = {},
): Translation {
  const write = (scope: Scope): Value => {
    const pieces = piecesOf(
      text,
      { ...DEFAULT_SYNTAX, trim_blocks: trimBlocks, lstrip_blocks: lstripBlocks },
      scope,
      true,
    );
    // Ansible gives the text at least as many final line ends as the template has.
    const wanted = lineEndsOf(text);
    const [has = 0, ...unsure] = possibleLineEnds(pieces, wanted);
    const end: Piece =
      unsure.length > 0
        ? { kind: "code", code: `endLine(${wanted > 1 ? wanted : ""})` }
        : { kind: "text", text: "\n".repeat(wanted - has) };
    return typed(writeTemplate([...pieces, end]), TEXT);
  };
  return translation(context, write, true);
}

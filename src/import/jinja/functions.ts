import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { translate, translateArguments } from "./expressions.ts";
import { FILTERS } from "./filters.ts";
import { DEFAULT_SYNTAX, lexTemplate } from "./lexer.ts";
import { parseTemplate } from "./parse-template.ts";
import type { Binding, Scope } from "./scope.ts";
import { bind, NO_ARGUMENTS, ruleIn } from "./signatures.ts";
import { type Arguments, type Expression, mentions } from "./tree.ts";
import * as types from "./types.ts";
import { ANY, INTEGER, is, listOf, TEXT } from "./types.ts";
import { constant, helper, known, lenient, orDefault, typed } from "./values.ts";

/** A text with `{{ }}` inside an expression, as the expression that it comes to. Other nodes stay as they are. */
export function withInnerJinja(node: Expression): Expression {
  if (node.kind !== "literal" || typeof node.value !== "string" || !/\{[{%]/.test(node.value)) return node;
  const { line } = node;
  const chunks = lexTemplate(node.value, { ...DEFAULT_SYNTAX, keep_trailing_newline: true }, line);
  return parseTemplate(chunks).reduce(
    (left: Expression, part): Expression => {
      if (part.kind !== "text" && part.kind !== "output")
        throw new Untranslatable("a statement inside a text in quotes is not translated", line);
      const right: Expression =
        part.kind === "output" ? part.value : { kind: "literal", value: part.text, line };
      return { kind: "binary", operator: "~", left, right, line };
    },
    { kind: "literal", value: "", line },
  );
}

function lookup(isQuery: boolean, args: Arguments, scope: Scope): Value {
  const { positional, named } = translateArguments(
    { ...args, positional: args.positional.map(withInnerJinja) },
    scope,
  );
  const [first = constant(""), ...terms] = positional;
  const name = String(known(first, "the name of this lookup")).replace(/^ansible\.(builtin|legacy)\./, "");
  const { wantlist, ...options } = named;
  const wantsList = isQuery || Boolean(wantlist && known(wantlist, "wantlist"));
  const own = scope.tally.context.lookup?.({ name, terms, options, wantsList });
  if (own) return own;
  const [term] = terms;
  if (name === "vars" && terms.length === 1 && typeof term?.constant === "string" && !wantsList) {
    const [fallback] = bind("default?", { positional: [], named: options });
    const value = scope.read(term.constant);
    return fallback ? orDefault(value, fallback) : value;
  }
  if (name === "dict" && term && terms.length === 1 && wantsList)
    return ruleIn(FILTERS, "dict2items", "filter")(term, NO_ARGUMENTS, scope);
  throw new Untranslatable(`the lookup ${name} is not translated`);
}

function callMacro(
  { code, parameters, scope: home }: Binding & { kind: "macro" },
  args: Arguments<Value>,
): Value {
  const names = parameters.map(({ name }) => name);
  const given = bind(names.map((name) => `${name}?`).join(" "), args).map((value, at) => {
    const fallback = parameters[at]?.fallback;
    if (value || !fallback) return value;
    // JavaScript's own defaults would also replace an argument that is given but not defined.
    if (mentions(fallback, ...names))
      throw new Untranslatable("a default that reads another parameter is not translated");
    return translate(fallback, home);
  });
  if (given.some((value) => value && types.hasDisguise(value.type)))
    throw new Untranslatable("a macro is given a tuple or a float such as 1.0");
  const codes = given
    .slice(0, given.findLastIndex(Boolean) + 1)
    .map((value) => (value ? lenient(value) : "undefined"));
  return typed(js.call(code, ...codes), TEXT);
}

function dict({ positional: [pairs, ...more], named }: Arguments<Value>, isChanged: boolean): Value {
  const values = Object.values(named).map(({ type }) => type);
  if (more.length > 0 || (pairs && !is(pairs.type, "list") && !is(pairs.type, "object")))
    throw new Untranslatable("dict() is given what may be a list or an object");
  const isList = pairs !== undefined && is(pairs.type, "list");
  if (pairs) values.push(types.itemsOf(isList ? types.itemsOf(pairs.type) : pairs.type));
  const start = pairs && (isList ? js.call("Object.fromEntries", pairs) : pairs.code);
  const own = Object.entries(named).map(([name, value]) => `${js.property(name)}: ${value.code}`);
  const code =
    start && isList && own.length === 0
      ? start
      : js.objectCode([...(start ? [js.spread(start)] : []), ...own]);
  return typed(code, { kinds: ["object"], items: types.union(...values, ...(isChanged ? [ANY] : [])) });
}

export function callFunction(name: string, args: Arguments, scope: Scope): Value {
  const binding = scope.find(name);
  if (binding?.kind === "macro") return callMacro(binding, translateArguments(args, scope));
  if (/^(lookup|query|q)$/.test(name)) return lookup(name !== "lookup", args, scope);
  if (name === "dict" || name === "namespace")
    return dict(translateArguments(args, scope), name === "namespace");
  if (name !== "range") throw new Untranslatable(`${name}() is not translated`);
  const bounds = bind("start stop? step?", translateArguments(args, scope)).filter(
    (bound) => bound !== undefined,
  );
  return helper("range", listOf(INTEGER), ...bounds);
}

import { pythonRegex, pythonReplacement } from "../../expression/helpers/jinja/regex.ts";
import { errorMessage } from "../../system/errors.ts";
import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { bind, options, type Rule, takes } from "./signatures.ts";
import { BOOLEAN, listOf, NULL, TEXT, tupleOf, union } from "./types.ts";
import { asString, boolean, constant, helper, known, printable, typed } from "./values.ts";

function orUntranslatable<T>(convert: () => T): T {
  try {
    return convert();
  } catch (error) {
    throw new Untranslatable(`the translation of regexes ${errorMessage(error)}`, 1);
  }
}

/** A Python pattern as the `regex` of an asserter, which has no flags and sees one line at a time. */
export const translateRegex = (pattern: string): string =>
  orUntranslatable(() => pythonRegex(pattern, { forLines: true }).source);

/** Python's `\1` and `\g<name>` as JavaScript's `$1` and `$<name>`. */
export const translateReplacement = (replacement: string): string =>
  orUntranslatable(() => pythonReplacement(replacement));

/** A regex literal, where JavaScript's reads like Python's. Otherwise the helper is given Python's own. */
function regexLiteral(pattern: Value, flags: string, ...modes: (Value | undefined)[]): string | undefined {
  if (typeof pattern.constant !== "string") return undefined;
  const python = pattern.constant;
  const exact = orUntranslatable(() => pythonRegex(python));
  if (modes.some(Boolean) || exact.flags !== "u" || exact.source !== translateRegex(python)) return undefined;
  const needsUnicode = /\[\^|[^\0-\x7f]/.test(python) || (flags === "g" && new RegExp(exact.source).test(""));
  return `/${new RegExp(exact.source).source}/${flags}${needsUnicode ? "u" : ""}`;
}

export const regexReplace = takes(
  "pattern replacement? ignorecase? multiline?",
  (input, pattern, replacement = constant(""), ignorecase, multiline) => {
    const literal = regexLiteral(pattern, "g", ignorecase, multiline);
    const by =
      typeof replacement.constant === "string" ? translateReplacement(replacement.constant) : undefined;
    if (literal && by !== undefined)
      return typed(js.method(asString(input), "replace", literal, js.quoted(by)), TEXT);
    return helper(
      "regexReplace",
      TEXT,
      asArgument(input),
      pattern,
      replacement,
      ...options({ ignorecase, multiline }),
    );
  },
);

/** The helper makes text of a value by itself, unless only the translation can tell what the value is. */
export function asArgument(input: Value): Value {
  const shown = printable(input);
  return input.type.isDisguised ? shown : input;
}

export const regexSearch: Rule = (input, { positional, named }) => {
  const groups = positional.slice(1).map((group) => known(group, "the group"));
  const [pattern, ignorecase, multiline] = bind("regex ignorecase? multiline?", {
    positional: positional.slice(0, 1),
    named,
  }) as Value[] as [Value, Value?, Value?];
  const literal = regexLiteral(pattern, "", ignorecase, multiline);
  const found = union(TEXT, NULL);
  if (literal && groups.length === 0)
    return typed(`${js.method(asString(input), "match", literal)}?.[0] ?? null`, found);
  const given = options({ groups: groups.length > 0 ? constant(groups) : undefined, ignorecase, multiline });
  return helper(
    "regexSearch",
    groups.length > 0 ? union(listOf(found), NULL) : found,
    asArgument(input),
    pattern,
    ...given,
  );
};

export const regexFindall = takes("regex multiline? ignorecase?", (input, pattern, multiline, ignorecase) => {
  const python = typeof pattern.constant === "string" ? pattern.constant : undefined;
  const source = python === undefined ? undefined : orUntranslatable(() => pythonRegex(python)).source;
  const groups = source === undefined ? undefined : (new RegExp(`|${source}`, "u").exec("")?.length ?? 1) - 1;
  const tuple = { ...tupleOf(), items: TEXT };
  const item = groups === undefined ? union(TEXT, tuple) : groups > 1 ? tuple : TEXT;
  return helper(
    "regexFindall",
    listOf(item),
    asArgument(input),
    pattern,
    ...options({ multiline, ignorecase }),
  );
});

export const matching = (name: "match" | "search"): Rule =>
  takes("pattern ignorecase? multiline?", (input, pattern, ignorecase, multiline) => {
    // The flag y holds a match to the start.
    const literal = regexLiteral(
      pattern,
      name === "match" && /^[^^]|\|/.test(String(pattern.constant)) ? "y" : "",
      ignorecase,
      multiline,
    );
    return literal
      ? boolean(js.method(literal, "test", printable(input)))
      : helper(name, BOOLEAN, asArgument(input), pattern, ...options({ ignorecase, multiline }));
  });

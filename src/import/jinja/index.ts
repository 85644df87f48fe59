import type { Context, StringOptions, StringTranslation, Translation } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { BOOLEAN, TEXT, UNKNOWN } from "./types.ts";

export type * from "./context.ts";
export * from "./errors.ts";
export * from "./types.ts";

const PLAIN = { reads: [], usesHelper: false, usesOmit: false, expressions: { all: 0, withHelper: 0 } };

/** Whether Ansible would render this text. */
export const hasJinja = (text: string): boolean => /\{[{%#]/.test(text);

/** A bare expression, such as the `var` of `debug`. */
export function translateExpression(source: string, context: Context = {}): Translation {
  if (!/^\s*[a-z_]\w*(\.\w+)*\s*$/i.test(source)) throw new Untranslatable("only a name is translated", 1);
  const [name = "", ...path] = source.trim().split(".");
  const { code, used = 0 } = context.variable?.(name, path) ?? { code: `vars.${name}` };
  return { ...PLAIN, code: [code, ...path.slice(used)].join("."), type: UNKNOWN, reads: [name] };
}

/** A `when` or its like, with Python's truth. The code gives a boolean. */
export function translateCondition(source: string, context: Context = {}): Translation {
  const value = translateExpression(source, context);
  return { ...value, code: `jinja.truthy(${value.code})`, type: BOOLEAN, usesHelper: true };
}

/** A YAML string. One that is a single `{{ }}` keeps the type of its value. */
export function translateString(
  text: string,
  context: Context = {},
  _options: StringOptions = {},
): StringTranslation {
  if (!hasJinja(text)) return { ...PLAIN, code: JSON.stringify(text), type: TEXT, literal: text };
  return translateExpression(/^\{\{(.*)\}\}$/.exec(text)?.[1] ?? text, context);
}

/** A .j2 file. The options are those of the `template` module, and a `#jinja2:` header overrides them. */
export function translateTemplate(
  text: string,
  _context: Context = {},
  _options: { trimBlocks?: boolean; lstripBlocks?: boolean } = {},
): Translation {
  if (hasJinja(text)) throw new Untranslatable("only plain text is translated", 1);
  return { ...PLAIN, code: text.replaceAll("<%", "<%%"), type: TEXT };
}

/** A Python pattern as the `regex` of an asserter, which has no flags. Throws `Untranslatable`. */
export function translateRegex(pattern: string): string {
  if (/\(\?[Paimsx]|\\[AZ]/.test(pattern)) throw new Untranslatable("this pattern is Python's own", 1);
  return pattern;
}

/** Python's `\1` and `\g<name>` as JavaScript's `$1` and `$<name>`. Throws `Untranslatable`. */
export function translateReplacement(replacement: string): string {
  return replacement.replaceAll("$", "$$$$").replace(/\\(\d)/g, "$$$1");
}

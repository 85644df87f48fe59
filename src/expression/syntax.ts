/** The names that expressions have, beside JavaScript's own. */
export const SCOPE_NAMES = [
  "vars",
  "env",
  "os",
  "user",
  "sys",
  "fs",
  "path",
  "results",
  "steps",
  "host",
  "item",
] as const;

export class ExpressionError extends Error {
  /** Within the code, where it is known. */
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

export function isExpression(text: string): boolean {
  return text.startsWith("{") && text.endsWith("}");
}

/** Text in braces is written with a backslash first, which is not part of it. */
export function literalText(text: string): string {
  return /^\\+\{/.test(text) && text.trimEnd().endsWith("}") ? text.slice(1) : text;
}

/** The names of an expression such as `{vars.site.root}`, which needs neither a parser nor the sandbox. */
export function plainPath(expression: string): [root: string, ...keys: string[]] | undefined {
  const [, root, keys = ""] =
    /^\{\s*(vars?|item|os|env|user|sys|host|steps)((?:\.[A-Za-z_]\w*)*)\s*\}$/.exec(expression) ?? [];
  return root === undefined ? undefined : [root === "var" ? "vars" : root, ...keys.split(".").slice(1)];
}

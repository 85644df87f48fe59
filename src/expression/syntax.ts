import { OS_QUESTIONS } from "../system/os-info.ts";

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

/** The lists of hosts. Code that declares or assigns one of these names has its own. */
export const LIST_NAMES = ["hosts", "batch"] as const;

export const NO_BATCH =
  'batch is not defined. Only the "before" and "after" of a stage have it. A variable is read as vars.batch';

const FORMATS = ["json", "yaml", "toml", "ini", "env"] as const;

/** Functions that know nothing of the host, by the name that holds them. */
export const HELPERS = {
  text: ["quote", "escapeRegex", "base64", "fromBase64", "sha256", "indent", "lines", "words"],
  format: FORMATS,
  parse: FORMATS,
  version: ["compare", "atLeast"],
  net: ["contains", "range", "address"],
  jinja: (
    "add architecture batch bool capitalize combine comment compare condition contains dictsort " +
    "difference dirname distribution endLine equal flatten float floatText format fromYaml get hash " +
    "indent int intersect join length list match max min modulo multiply native osFamily passwordHash " +
    "pathJoin product quote random range regexEscape regexFindall regexReplace regexSearch replace " +
    "reverse round rsplit search shuffle slice sort split splitext splitlines str strip subelements sum " +
    "symmetricDifference text title toJson toNiceJson toNiceYaml toUuid toYaml truncate truthy typeName " +
    "union unique urlencode version virtualization zip " +
    "aptFileName environment fits getent grants mode otherGroups pattern privileges replacement roleFlags services"
  ).split(" "),
} as const;

/** Names that are everyday words too, with their members. Code that declares or assigns one has its own. */
export const YIELDING_NAMES: Record<string, readonly string[]> = { ...HELPERS, run: ["preview", "id"] };

/** All that expressions can call, by the name that holds it. */
export const FUNCTIONS: Record<string, readonly string[]> = {
  ...HELPERS,
  os: OS_QUESTIONS,
  fs: ["readFile", "exists", "stat", "list", "realPath"],
  path: ["join", "dirname", "basename", "extname"],
};

export class ExpressionError extends Error {
  /** Within the code, where it is known. */
  readonly line: number | undefined;

  constructor(message: string, line?: number) {
    super(message);
    this.line = line;
  }
}

export class ExpressionSyntaxError extends ExpressionError {}

export function isExpression(text: string): boolean {
  return text.startsWith("{") && text.endsWith("}");
}

/**
 * Whether plain text seems meant to have values put into it. `${item}`, `${var.x}` and `{env.X}` in a later
 * line are left alone: they belong to the shell, Terraform or Caddy in a file's contents.
 */
export function seemsInterpolated(text: string): boolean {
  if (!text.includes("{") || text.startsWith("\\")) return false;
  return [
    /(?<!\\)\{ ?vars\.\w/,
    /\{`[^`\n]{0,200}\$\{(var|item)\b/,
    /^[^\n]*(?<![$\\])\{ ?((vars?|item)\b|(os|env|user|sys|steps)\.)[\w.]* ?\}/,
    /^ *\{(path|fs)\.\w+\(/,
  ].some((pattern) => pattern.test(text));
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

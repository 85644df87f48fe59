import { jinja } from "../../expression/helpers/jinja/jinja.ts";
import type { Json } from "../../system/ledger.ts";
import * as js from "./code.ts";
import type { Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { asArgument, regexFindall, regexReplace, regexSearch } from "./patterns.ts";
import { bind, options, plain, printing, type Rule, takes, viaHelper } from "./signatures.ts";
import { ANY, is, listOf, TEXT, type Type, tupleOf } from "./types.ts";
import { asString, constant, helper, known, printable, refuseDisguised, typed } from "./values.ts";

export const textMethod = (input: js.Code, name: string, ...args: js.Code[]): Value =>
  typed(js.method(input, name, ...args), TEXT);

export const replaced = takes("old new count?", (input, old, by, count) => {
  const isPlain = !count && typeof old.constant === "string" && old.constant !== "";
  if (!isPlain) return helper("replace", TEXT, ...[input, old, by].map(asArgument), ...options({ count }));
  // In a text that replaces, JavaScript gives `$` a meaning.
  const replacement =
    typeof by.constant === "string"
      ? js.quoted(by.constant.replaceAll("$", "$$$$"))
      : js.arrow("", printable(by));
  return textMethod(asString(input), "replaceAll", old, replacement);
});

export const stripped = (name: string, ...side: string[]): Rule =>
  takes("chars?", (input, characters) =>
    characters
      ? helper("strip", TEXT, asArgument(input), characters, ...side)
      : textMethod(asString(input), name),
  );

export const split: Rule = (input, args, scope) => {
  const [separator, most] = bind("sep? maxsplit?", args);
  if (separator && !most && is(separator.type, "text"))
    return typed(js.method(input, "split", separator), listOf(TEXT));
  if (!separator && !most)
    return typed(`${js.method(input, "split", "/\\s+/")}.filter(Boolean)`, listOf(TEXT));
  return viaHelper("split", "sep? maxsplit?", listOf(TEXT))(input, args, scope);
};

const COMMENT = "style? decoration? beginning? end? prefix? prefix_count? postfix? postfix_count? newline?";

/** It is nearly always given a constant, and a comment reads best as itself. */
const comment: Rule = (input, args, scope) => {
  const values = bind(COMMENT, args);
  if (typeof input.constant !== "string" || values.some((value) => value && value.constant === undefined))
    return viaHelper("comment", COMMENT, TEXT)(input, args, scope);
  const given = COMMENT.split(" ").map((name, at): [string, Json] => [
    name.slice(0, -1),
    values[at]?.constant ?? null,
  ]);
  try {
    if (given.some(([, value]) => typeof value === "number" && value > 100)) throw new RangeError();
    return constant(jinja.comment(input.constant, Object.fromEntries(given)));
  } catch {
    throw new Untranslatable("these arguments are not translated");
  }
};

/** A tuple is written as a list is, but a float such as 1.0 would lose its point. */
function dumping(rule: Rule): Rule {
  const hasFloat = ({ kinds, isDisguised, items, fields = {} }: Type): boolean =>
    (isDisguised === true && kinds.includes("float")) ||
    [...Object.values(fields), ...(items ? [items] : [])].some(hasFloat);
  return (input, args, scope) => {
    if (hasFloat(input.type)) refuseDisguised(input);
    return rule(input, args, scope);
  };
}

const hashed = (input: Value, kind: string): Value =>
  kind === "sha256"
    ? typed(js.call("text.sha256", printable(input)), TEXT)
    : helper("hash", TEXT, asArgument(input), js.quoted(kind));

const format: Rule = (input, { positional, named }) => {
  const pairs = Object.entries(named).map(([name, { code }]) => `${name}: ${code}`);
  if (pairs.length > 0 && positional.length > 0)
    throw new Untranslatable("both kinds of arguments are given");
  // A number format shows 1.0 as it shows 1.
  if (typeof input.constant !== "string" || /%[^a-z]*[sr]|%\(/.test(input.constant))
    for (const value of [input, ...positional, ...Object.values(named)]) refuseDisguised(value);
  return helper(
    "format",
    TEXT,
    input,
    pairs.length > 0 ? js.objectCode(pairs) : `[${positional.map(js.codeOf).join(", ")}]`,
  );
};

/** Null would be written as nothing by JavaScript, and a boolean with a small letter. */
const lowered = (input: Value): Value =>
  is(input.type, "boolean")
    ? typed(js.call("String", input), TEXT)
    : textMethod(asString(input), "toLowerCase");

export const TEXT_FILTERS: Record<string, Rule> = {
  string: plain(asString),
  lower: plain(lowered),
  upper: plain((input) => textMethod(asString(input), "toUpperCase")),
  capitalize: printing(viaHelper("capitalize", "", TEXT)),
  title: printing(viaHelper("title", "", TEXT)),
  trim: stripped("trim"),
  replace: replaced,
  split,
  indent: viaHelper("indent", "width? first? blank?", TEXT),
  truncate: viaHelper("truncate", "length? killwords? end? leeway?", TEXT),
  comment,
  format,
  quote: printing(viaHelper("quote", "", TEXT)),
  urlencode: printing(viaHelper("urlencode", "", TEXT)),
  safe: plain(asString),
  "ansible.utils.ipwrap": plain((input) =>
    typed(js.method(input, "replace", "/^([\\da-f]*:[\\da-f]*:[\\da-f:.]*)(?=$|[/])/i", "'[$1]'"), TEXT),
  ),
  basename: plain((input) => typed(`${js.method(input, "split", "'/'")}.at(-1)`, TEXT)),
  dirname: viaHelper("dirname", "", TEXT),
  splitext: viaHelper("splitext", "", tupleOf(TEXT, TEXT)),
  path_join: viaHelper("pathJoin", "", TEXT),
  regex_replace: regexReplace,
  regex_search: regexSearch,
  regex_findall: regexFindall,
  regex_escape: printing(viaHelper("regexEscape", "", TEXT)),
  b64encode: plain((input) => typed(js.call("text.base64", printable(input)), TEXT)),
  b64decode: plain((input) => {
    const tree = js.treeOf(input);
    const [inner] =
      input.code.startsWith("text.base64(") &&
      tree.type === "CallExpression" &&
      tree.callee.end === "text.base64".length
        ? tree.arguments
        : [];
    const isText = inner && /^fs\.readFile\(|^steps\b/.test(input.code.slice(inner.start));
    return typed(isText ? input.code.slice(inner.start, inner.end) : js.call("text.fromBase64", input), TEXT);
  }),
  hash: takes("hashtype?", (input, kind = constant("sha1")) => {
    const name = String(known(kind, "the kind of hash"));
    if (!/^(md5|sha(1|224|256|384|512))$/.test(name)) throw new Untranslatable(`${name} is not translated`);
    return hashed(input, name);
  }),
  password_hash: viaHelper("passwordHash", "hashtype? salt? salt_size? rounds?", (_, kind, _salt, size) => {
    if (size || (kind && !/^sha(256|512)$/.test(String(known(kind, "the kind of hash")))))
      throw new Untranslatable("only sha256 and sha512 with a usual salt are translated");
    return TEXT;
  }),
  to_uuid: viaHelper("toUuid", "", TEXT),
  md5: plain((input) => hashed(input, "md5")),
  sha1: plain((input) => hashed(input, "sha1")),
  checksum: plain((input) => hashed(input, "sha1")),
  to_json: dumping(viaHelper("toJson", "indent? sort_keys? ensure_ascii? separators?", TEXT)),
  to_nice_json: dumping(viaHelper("toNiceJson", "indent? sort_keys? ensure_ascii?", TEXT)),
  to_yaml: printing(viaHelper("toYaml", "indent? width? default_flow_style? sort_keys?", TEXT)),
  to_nice_yaml: printing(viaHelper("toNiceYaml", "indent? width? sort_keys?", TEXT)),
  from_json: plain((input) => typed(js.call("JSON.parse", input), ANY)),
  from_yaml: viaHelper("fromYaml", "", ANY),
  type_debug: printing(
    plain((input) => ({
      ...helper("typeName", TEXT, input),
      equals: (name) => (name === "list" ? js.call("Array.isArray", input) : undefined),
    })),
  ),
};

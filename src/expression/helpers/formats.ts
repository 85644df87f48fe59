import type { ScalarTag } from "yaml";
import { toml, yaml } from "../../libraries.cjs";
import { losesDigits } from "../../sdk/large-numbers.ts";
import { mapValues } from "../../sdk/node.ts";
import { isRecord } from "../../sdk/shape.ts";
import { errorMessage } from "../../system/errors.ts";
import type { Json } from "../../system/ledger.ts";
import { entriesOf, escapeEnv, formatEnv, formatIni, parseEnv, parseIni } from "./flat-formats.ts";
import { type Helper, textOf } from "./helper.ts";

/** What YAML 1.1 refuses, or takes for a line break or for no text, unless it is escaped. */
const UNPRINTABLE = /[\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]/g;
/** A plain word that no version of YAML takes for anything but text is left to the library. */
const NEEDS_QUOTES = /^(=|<<)$|[\t\x7f-\x9f\u2028\u2029\ufeff\ufffe\uffff]|^\s|(^|\n) +(\n|$)/;

/** YAML 1.1 takes 1e-7 for text. */
const DOTTED_EXPONENT: ScalarTag = {
  tag: "tag:yaml.org,2002:float",
  default: true,
  identify: (value) => typeof value === "number" && /^-?\de/.test(String(value)),
  test: /^-?\d\.0e[-+]\d+$/,
  resolve: Number,
  stringify: ({ value }) => String(value).replace("e", ".0e"),
};

const asUnicode = (character: string): string =>
  `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
const inJson = (text: string): string => JSON.stringify(text).slice(1, -1);

/** Quotes what YAML 1.1 would misread too, such as `no` and `12:30`, since many programs still read that. */
function formatYaml(value: unknown): string {
  const { Document, visit } = yaml();
  const document = new Document(value, {
    compat: "yaml-1.1",
    aliasDuplicateObjects: false,
    customTags: (tags) => [DOTTED_EXPONENT, ...tags],
  });
  visit(document, {
    Scalar(_key, node) {
      if (typeof node.value === "string" && NEEDS_QUOTES.test(node.value)) node.type = "QUOTE_DOUBLE";
    },
  });
  return document
    .toString({ lineWidth: 0, singleQuote: false, doubleQuotedAsJSON: true, blockQuote: "literal" })
    .replace(UNPRINTABLE, asUnicode);
}

/** In quotes, or as a block at whatever depth. */
function inYaml(secret: string, result: string): string[] {
  const depths = new Set(secret.includes("\n") ? result.match(/^ +/gm) : []);
  const deepest = Math.max(0, ...[...depths].map(({ length }) => length));
  const blocks = Array.from({ length: deepest }, (_, depth) =>
    secret.trim().replace(/\n(?!\n)/g, `\n ${" ".repeat(depth)}`),
  );
  return [
    inJson(secret).replace(UNPRINTABLE, asUnicode),
    ...blocks.filter((block) => result.includes(block)),
  ];
}

function hasNullItem(value: unknown): boolean {
  if (typeof value !== "object" || value === null) return false;
  return (Array.isArray(value) && value.includes(null)) || Object.values(value).some(hasNullItem);
}

function formatToml(value: unknown): string {
  entriesOf(value);
  if (hasNullItem(value)) throw new Error("cannot write null in a list, as TOML has no null");
  return `${toml().stringify(value).trimEnd()}\n`;
}

/** Dates, and numbers that JavaScript cannot keep, become text. */
function plain(value: unknown): Json {
  if (typeof value === "bigint") return Number.isSafeInteger(Number(value)) ? Number(value) : String(value);
  if (typeof value === "number" && !Number.isFinite(value)) return String(value);
  if (value instanceof Date) return value.toISOString();
  if (Array.isArray(value)) return value.map(plain);
  return isRecord(value) ? mapValues(value, plain) : ((value ?? null) as Json);
}

function parseJson(text: string): unknown {
  return JSON.parse(text, (_key, value: unknown, { source = "" }: { source?: string } = {}) =>
    typeof value === "number" && losesDigits(source, value) ? source : value,
  );
}

/** The libraries' messages go on with lines of the text, which may be secret. */
function reading(parse: (text: string) => unknown): (text: string) => Json {
  return (text) => {
    try {
      return plain(parse(text));
    } catch (error) {
      if (error instanceof RangeError)
        throw new Error("cannot read the text: it is nested too deeply, or holds itself");
      const [reason = ""] = errorMessage(error).split(/:?\n|, (?:\.\.\.)?"|; please use/);
      const { line } = error as { line?: number };
      throw new Error(`cannot read ${line ? `line ${line}` : "the text"}: ${reason}`);
    }
  };
}

const parser = (parse: (text: string) => Json): Helper => ({
  call: (value) =>
    parse(
      textOf(value)
        .replace(/^\ufeff/, "")
        .replaceAll("\r\n", "\n"),
    ),
});

export const format = {
  json: { call: (value) => `${JSON.stringify(value, null, 2)}\n`, spell: (secret) => [inJson(secret)] },
  yaml: { call: formatYaml, spell: (secret, _args, result) => inYaml(secret, String(result)) },
  toml: { call: formatToml, spell: (secret) => [formatToml({ a: secret }).slice('a = "'.length, -2)] },
  ini: { call: formatIni, spell: () => [] },
  env: { call: formatEnv, spell: (secret) => [escapeEnv(secret)] },
} satisfies Record<string, Helper>;

export const parse = {
  json: parser(reading(parseJson)),
  yaml: parser(
    reading((text) =>
      yaml().parse(text, { intAsBigInt: true, merge: true, resolveKnownTags: false, logLevel: "error" }),
    ),
  ),
  toml: parser(reading((text) => toml().parse(text, { integersAsBigInt: "asNeeded" }))),
  ini: parser(parseIni),
  env: parser(parseEnv),
};

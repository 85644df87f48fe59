import { yaml } from "../../../libraries.cjs";
import type { Json } from "../../../system/ledger.ts";
import { compare, type Dict, isDict, str } from "./python.ts";

const sorted = (object: Dict): [string, Json][] => Object.entries(object).sort(([a], [b]) => compare(a, b));

export function toJson(
  whole: Json,
  { indent = null, sort_keys = false, ensure_ascii = true, separators }: Dict = {},
): string {
  const step = typeof indent === "number" ? " ".repeat(indent) : indent;
  const [comma, colon] = Array.isArray(separators) ? separators : [step === null ? ", " : ",", ": "];
  const write = (value: Json, margin: string): string => {
    if (typeof value === "number") return str(value);
    if (typeof value !== "object" || value === null) return JSON.stringify(value);
    const inner = step === null ? "" : margin + step;
    const items = isDict(value)
      ? (sort_keys ? sorted(value) : Object.entries(value)).map(
          ([key, item]) => JSON.stringify(key) + colon + write(item, inner),
        )
      : value.map((item) => write(item, inner));
    const inside = items.length > 0 ? inner + items.join(comma + inner) + margin : "";
    return isDict(value) ? `{${inside}}` : `[${inside}]`;
  };
  const json = write(whole, step === null ? "" : "\n");
  if (!ensure_ascii) return json;
  return json.replace(/[\x7f-\uffff]/g, (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`);
}

export const toNiceJson = (value: Json, options: Dict = {}): string =>
  toJson(value, { indent: 4, sort_keys: true, ...options, separators: [",", ": "] });

export const fromYaml = (value: Json): Json =>
  typeof value === "string"
    ? ((yaml().parse(value, { version: "1.1", uniqueKeys: false, customTags: asPyYaml }) as Json) ?? null)
    : value;

/** PyYAML does not take `y` and `n` for booleans, and a date has to stay text here. */
function asPyYaml<Tag>(tags: Tag[]): Tag[] {
  return tags.flatMap((each) => {
    const { tag, test } = each as { tag: string; test?: RegExp };
    if (tag.endsWith(":timestamp")) return [];
    return tag.endsWith(":bool") && test ? { ...each, test: new RegExp(`(?!^.$)${test.source}`) } : each;
  });
}

/** Text that YAML 1.1 would read as something else. */
const NOT_TEXT = new RegExp(
  `^(${[
    "|~|=|<<|[Nn]ull|NULL|[Yy]es|YES|[Nn]o|NO|[Tt]rue|TRUE|[Ff]alse|FALSE|[Oo]n|ON|[Oo]ff|OFF",
    "[-+]?(0b[01_]+|0[0-7_]*|[1-9][\\d_]*(:[0-5]?\\d)*|0x[\\da-fA-F_]+)",
    "([-+]?\\d[\\d_]*\\.[\\d_]*|\\.\\d[\\d_]*)([eE][-+]\\d+)?|[-+]?\\d[\\d_]*(:[0-5]?\\d)+\\.[\\d_]*",
    "[-+]?\\.(inf|Inf|INF)|\\.(nan|NaN|NAN)|\\d{4}-\\d\\d-\\d\\d",
    "\\d{4}-\\d\\d?-\\d\\d?([Tt]| +)\\d\\d?:\\d\\d:\\d\\d(\\.\\d*)?( *(Z|[-+]\\d\\d?(:\\d\\d)?))?",
  ].join("|")})$`,
);
const NEEDS_QUOTES = /^([#,[\]{}&*!|>'"%@` ]|[-?]( |$)|---|\.\.\.)|:( |$)| #| $|\n/;
const NEEDS_ESCAPES = /[^\n\x20-\x7e\xa0-\ud7ff\ue000-\ufffd]|[\u2028\u2029\ufeff]| \n|\n /;
const YAML_ESCAPES: Record<string, string> = Object.fromEntries(
  [...'\0\x07\b\t\n\v\f\r\x1b"\\\x85\u2028\u2029'].map((character, at) => [
    character,
    '0abtnvfre"\\NLP'.charAt(at),
  ]),
);

function yamlEscape(character: string): string {
  const hex = (character.codePointAt(0) ?? 0).toString(16).toUpperCase();
  const number =
    hex.length <= 2
      ? `x${hex.padStart(2, "0")}`
      : hex.length <= 4
        ? `u${hex.padStart(4, "0")}`
        : `U${hex.padStart(8, "0")}`;
  return `\\${YAML_ESCAPES[character] ?? number}`;
}

/** Lays YAML out as Ansible does, down to where a long line is folded. */
class YamlWriter {
  text = "";
  #column = 0;
  readonly #step: number;
  readonly #width: number;
  readonly #flows: Json;
  readonly #sorts: Json;

  constructor({ indent = 2, width = 80, default_flow_style = null, sort_keys = true }: Dict) {
    this.#step = Number(indent) > 1 && Number(indent) < 10 ? Number(indent) : 2;
    this.#width = Number(width) < 0 ? Infinity : Number(width) > this.#step * 2 ? Number(width) : 80;
    this.#flows = default_flow_style;
    this.#sorts = sort_keys;
  }

  #put(text: string): void {
    this.text += text;
    this.#column += [...text].length;
  }

  #newLine(margin: number): void {
    this.text += "\n";
    this.#column = 0;
    this.#put(" ".repeat(margin));
  }

  /** A key has no `margin`, as it is never folded. */
  #scalar(value: Json, inFlow: boolean, margin?: number): void {
    if (typeof value !== "string") {
      this.#put(typeof value === "number" ? str(value).replace(/^(-?\d+)e/, "$1.0e") : String(value));
      return;
    }
    if (margin === undefined && (value.includes("\n") || Buffer.byteLength(value) > 128))
      throw new Error("cannot write a key that is long or has a line break");
    const isPlain =
      !NOT_TEXT.test(value) && !NEEDS_QUOTES.test(value) && !(inFlow && /[,?[\]{}:]/.test(value));
    const mark = NEEDS_ESCAPES.test(value) ? '"' : isPlain ? "" : "'";
    const escaped =
      mark === '"'
        ? value.replace(/[^\x20-\x7e\xa0-\ud7ff\ue000-\ufffd]|["\\\u2028\u2029\ufeff]/gu, yamlEscape)
        : mark
          ? value.replaceAll("'", "''")
          : value;
    const parts = escaped.match(/ +|\n+|[^ \n]+/g) ?? [];
    this.#put(mark);
    for (const [at, part] of parts.entries()) {
      const isInner = at > 0 && (at < parts.length - 1 || part.length > 1);
      const folds =
        part[0] === " " && isInner && (part === " " || mark === '"') && this.#column > this.#width;
      if (margin === undefined || (!folds && part[0] !== "\n")) {
        this.#put(part);
        continue;
      }
      if (!folds) this.text += part;
      this.#newLine(margin);
      if (folds && part.length > 1) this.#put(`\\${part.slice(1)}`);
    }
    this.#put(mark);
  }

  /** `outer` is the margin of what holds the value, and `after` the mark that comes just before it. */
  write(value: Json, outer: number | undefined, after: "" | "-" | ":", inFlow = false): void {
    const margin = (outer ?? 0) + this.#step;
    const isNested = (item: Json): boolean => typeof item === "object" && item !== null;
    const pairs: [string | undefined, Json][] = isDict(value)
      ? this.#sorts
        ? sorted(value)
        : Object.entries(value)
      : Array.isArray(value)
        ? value.map((item) => [undefined, item])
        : [];
    if (pairs.length > 0 && !inFlow && !(this.#flows ?? !pairs.some(([, item]) => isNested(item)))) {
      const own = outer === undefined ? 0 : after === ":" && !isDict(value) ? outer : margin;
      for (const [at, [key, item]] of pairs.entries()) {
        if (at > 0 || after === ":") this.#newLine(own);
        else this.#put(" ".repeat(own - this.#column));
        if (key !== undefined) this.#scalar(key, false);
        this.#put(key === undefined ? "-" : ":");
        this.write(item, own, key === undefined ? "-" : ":");
      }
      return;
    }
    if (after) this.#put(" ");
    if (!isNested(value)) {
      this.#scalar(value, inFlow, margin);
      return;
    }
    this.#put(isDict(value) ? "{" : "[");
    for (const [at, [key, item]] of pairs.entries()) {
      if (at > 0) this.#put(",");
      if (this.#column > this.#width) this.#newLine(margin);
      else if (at > 0) this.#put(" ");
      if (key !== undefined) {
        this.#scalar(key, true);
        this.#put(":");
      }
      this.write(item, margin, key === undefined ? "" : ":", true);
    }
    this.#put(isDict(value) ? "}" : "]");
  }
}

export function toYaml(value: Json, options: Dict = {}): string {
  const writer = new YamlWriter(options);
  writer.write(value, undefined, "");
  return `${writer.text}\n`;
}

export const toNiceYaml = (value: Json, options: Dict = {}): string =>
  toYaml(value, { indent: 4, ...options, default_flow_style: false });

import { json5 } from "../libraries.cjs";
import { LARGE_NUMBER, losesDigits } from "../sdk/large-numbers.ts";
import { type Place, type ScriptNode, setOwn } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";

const DEEPEST_NESTING = 200;

const LOST_BACKSLASH = 'JSON5 drops this backslash. To keep it, write it twice, as in "\\\\s"';

const WORD = /[^\s,:{}[\]/"']+/y;
const BLANK = /\s+|\/\/[^\n\r\u2028\u2029]*|\/\*[\s\S]*?\*\//y;
const SIMPLE_STRING = /"[^"\\\n\r]*"|'[^'\\\n\r]*'/y;
const SIMPLE_NAME = /^[A-Za-z_$][\w$]*$/;
const SAME_AS_JSON = /^(true|false|null|-?(0|[1-9]\d*)(\.\d+)?)$/;
const ESCAPE = /\\(u[\da-fA-F]{4}|x[\da-fA-F]{2}|0\d|[\s\S])/g;
const SIMPLE_ESCAPES: Record<string, string> = { n: "\n", t: "\t", "\n": "", "\\": "\\", '"': '"', "'": "'" };

/** After a backslash, these give something other than themselves, or are escaped by habit. */
const REAL_ESCAPE = /[bfnrtv0xu\\"'/\n\u2028\u2029]/;
const REGEX_ESCAPE = /[bBdDsSwW]/;

/** Like `JSON5.parse`, without its warning about U+2028 in a string, which JSON5 allows. */
export function askJson5<T>(text: string): T {
  const { warn } = console;
  console.warn = () => {};
  try {
    return json5().parse(text);
  } finally {
    console.warn = warn;
  }
}

/**
 * Reads JSON5 into nodes that know their place, which the json5 library cannot give. It reads the structure and
 * the everyday tokens, and asks the library about all others. Its `SyntaxError` has no details: ask the library.
 */
export class Reader {
  /** They do not prevent further checks. */
  readonly errors: ScriptError[] = [];
  readonly warnings: ScriptError[] = [];
  readonly #text: string;
  readonly #filename: string;
  readonly #escapes = { ...SIMPLE_ESCAPES };
  #at = 0;
  #line = 1;
  #lineStart = 0;
  #nextBreak: number;

  constructor(text: string, filename: string) {
    this.#text = text;
    this.#filename = filename;
    this.#nextBreak = text.indexOf("\n");
  }

  read(): ScriptNode {
    const root = this.#node(1, undefined);
    if (this.#peek() !== undefined) throw new SyntaxError();
    return root;
  }

  #node(depth: number, key: Place | undefined, name?: string): ScriptNode {
    const first = this.#peek();
    const { filename, line, column } = this.#place();
    let type: string;
    let value: unknown;
    if (first === "{" || first === "[") {
      if (depth > DEEPEST_NESTING) {
        throw new ScriptError(
          `This is nested too deeply: the limit is ${DEEPEST_NESTING} levels`,
          this.#place(),
        );
      }
      this.#at++;
      type = first === "{" ? "object" : "array";
      value = first === "{" ? this.#members(depth) : this.#items(depth);
    } else {
      value = first === '"' || first === "'" ? this.#string(name === "regex") : this.#scalar();
      type = value === null ? "null" : typeof value;
    }
    return { type, value, filename, line, column, key } as ScriptNode;
  }

  #members(depth: number): Record<string, ScriptNode> {
    const found: Record<string, ScriptNode> = {};
    for (let first = this.#peek(); first !== "}"; first = this.#next("}")) {
      const key = this.#place();
      const name = first === '"' || first === "'" ? this.#string() : this.#name();
      if (this.#peek() !== ":") throw new SyntaxError();
      this.#at++;
      const value = this.#node(depth + 1, key, name);
      if (Object.hasOwn(found, name)) {
        this.errors.push(
          new ScriptError(`Duplicate key "${name}": it is also on line ${found[name]?.key?.line}`, key),
        );
      }
      setOwn(found, name, value);
    }
    this.#at++;
    return found;
  }

  #items(depth: number): ScriptNode[] {
    const found: ScriptNode[] = [];
    for (let first = this.#peek(); first !== "]"; first = this.#next("]"))
      found.push(this.#node(depth + 1, undefined));
    this.#at++;
    return found;
  }

  /** Steps over the comma after a member or an item, and gives what follows. */
  #next(closer: string): string | undefined {
    const character = this.#peek();
    if (character === closer) return character;
    if (character !== ",") throw new SyntaxError();
    this.#at++;
    return this.#peek();
  }

  /** Skips space and comments. */
  #peek(): string | undefined {
    for (;;) {
      const character = this.#text[this.#at];
      if (character === undefined || (character > " " && character <= "~" && character !== "/"))
        return character;
      BLANK.lastIndex = this.#at;
      if (!BLANK.test(this.#text)) return character;
      this.#at = BLANK.lastIndex;
    }
  }

  #take(pattern: RegExp): string | undefined {
    const start = this.#at;
    pattern.lastIndex = start;
    if (!pattern.test(this.#text)) return undefined;
    this.#at = pattern.lastIndex;
    return this.#text.slice(start, this.#at);
  }

  #name(): string {
    const word = this.#take(WORD) ?? "";
    return SIMPLE_NAME.test(word) ? word : (Object.keys(askJson5(`{${word}:0}`))[0] ?? "");
  }

  #scalar(): unknown {
    const word = this.#take(WORD) ?? "";
    const value: unknown = SAME_AS_JSON.test(word) ? JSON.parse(word) : askJson5(word);
    if (typeof value === "number" && losesDigits(word, value)) {
      const place = this.#place();
      this.errors.push(new ScriptError(LARGE_NUMBER, { ...place, column: place.column - word.length }));
    }
    return value;
  }

  #string(isRegex = false): string {
    const simple = this.#take(SIMPLE_STRING);
    if (simple !== undefined) return simple.slice(1, -1);
    const text = this.#text;
    const start = this.#at;
    for (this.#at++; text[this.#at] !== text[start]; this.#at++) {
      const character = text[this.#at];
      if (character === undefined || character === "\n" || character === "\r") throw new SyntaxError();
      if (character !== "\\") continue;
      const escaped = text[this.#at + 1] ?? "";
      if (SIMPLE_ESCAPES[escaped] === undefined) {
        if (isRegex && REGEX_ESCAPE.test(escaped)) this.#lostBackslash(this.errors);
        else if (!REAL_ESCAPE.test(escaped)) this.#lostBackslash(this.warnings);
      }
      this.#at++;
    }
    // The library is asked about one escape at a time, as it needs seconds for a string of megabytes.
    return text.slice(start + 1, this.#at++).replace(ESCAPE, (whole, escaped: string) => {
      this.#escapes[escaped] ??= askJson5(`"${whole}"`);
      return this.#escapes[escaped] ?? "";
    });
  }

  /** JSON5 reads "\s" as "s", so a pattern would quietly match something else. */
  #lostBackslash(list: ScriptError[]): void {
    const place = this.#place();
    if (list.at(-1)?.place?.line !== place.line) list.push(new ScriptError(LOST_BACKSLASH, place));
  }

  #place(): Place {
    while (this.#nextBreak >= 0 && this.#nextBreak < this.#at) {
      this.#line++;
      this.#lineStart = this.#nextBreak + 1;
      this.#nextBreak = this.#text.indexOf("\n", this.#lineStart);
    }
    return { filename: this.#filename, line: this.#line, column: this.#at - this.#lineStart + 1 };
  }
}

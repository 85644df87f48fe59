import JSON5 from "json5";
import type { Place, ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord } from "../sdk/shape.ts";

export const DEEPEST_NESTING = 200;

const BARE_WORD = /[^\s,:{}[\]/]+/y;
const BLANK = /\s+|\/\/[^\n\r\u2028\u2029]*|\/\*[\s\S]*?\*\//y;

/** Walks text that `json5` has accepted, beside the value it gave, to find where each part was written. */
export class PositionScanner {
  readonly duplicates: ScriptError[] = [];
  readonly #text: string;
  readonly #filename: string;
  #at = 0;
  #line = 1;
  #lineStart = 0;
  #nextBreak: number;

  constructor(text: string, filename: string) {
    this.#text = text;
    this.#filename = filename;
    this.#nextBreak = text.indexOf("\n");
  }

  scan(value: unknown, depth = 1): ScriptNode {
    const first = this.#peek();
    const { filename, line, column } = this.#place();
    if (first === "{" || first === "[") {
      if (depth > DEEPEST_NESTING) {
        throw new ScriptError(
          `This is nested too deeply: the limit is ${DEEPEST_NESTING} levels`,
          this.#place(),
        );
      }
      this.#at++;
      return first === "{"
        ? { type: "object", value: this.#members(value, depth), filename, line, column }
        : { type: "array", value: this.#items(value, depth), filename, line, column };
    }
    this.#token();
    return { type: value === null ? "null" : typeof value, value, filename, line, column } as ScriptNode;
  }

  #members(value: unknown, depth: number): Record<string, ScriptNode> {
    const found = new Map<string, ScriptNode>();
    while (this.#continues("}")) {
      const key = this.#place();
      const token = this.#token();
      const name = token.includes("\\")
        ? (Object.keys(JSON5.parse<object>(`{${token}:0}`))[0] ?? "")
        : token.replace(/^["']|["']$/g, "");
      this.#peek();
      this.#at++;
      const node = this.scan(isRecord(value) ? value[name] : undefined, depth + 1);
      node.key = key;
      const earlier = found.get(name)?.key;
      if (earlier)
        this.duplicates.push(
          new ScriptError(`Duplicate key "${name}": it is also on line ${earlier.line}`, key),
        );
      found.set(name, node);
    }
    return Object.fromEntries(found);
  }

  #items(value: unknown, depth: number): ScriptNode[] {
    const found: ScriptNode[] = [];
    while (this.#continues("]"))
      found.push(this.scan(Array.isArray(value) ? value[found.length] : undefined, depth + 1));
    return found;
  }

  #continues(closer: string): boolean {
    if (this.#peek() === ",") this.#at++;
    if (this.#peek() !== closer) return true;
    this.#at++;
    return false;
  }

  /** Skips space and comments. */
  #peek(): string | undefined {
    BLANK.lastIndex = this.#at;
    while (BLANK.test(this.#text)) this.#at = BLANK.lastIndex;
    return this.#text[this.#at];
  }

  #token(): string {
    const [text, start] = [this.#text, this.#at];
    const quote = text[start];
    if (quote === '"' || quote === "'") {
      let at = start + 1;
      while (text[at] !== quote) at += text[at] === "\\" ? 2 : 1;
      this.#at = at + 1;
    } else {
      BARE_WORD.lastIndex = start;
      BARE_WORD.test(text);
      this.#at = BARE_WORD.lastIndex;
    }
    return text.slice(start, this.#at);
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

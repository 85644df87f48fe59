import { unescaped } from "../../expression/helpers/jinja/literals.ts";
import { escapeRegex } from "../../expression/helpers/jinja/regex.ts";
import { JinjaSyntaxError } from "./errors.ts";

export interface Token {
  kind: "name" | "string" | "integer" | "float" | "operator";
  text: string;
  line: number;
}

export type Chunk = { line: number } & (
  | { kind: "text" | "comment"; text: string }
  | { kind: "output" | "statement"; tokens: Token[] }
);

/** By the names that a `#jinja2:` header has for them. */
export const DEFAULT_SYNTAX = {
  block_start_string: "{%",
  block_end_string: "%}",
  variable_start_string: "{{",
  variable_end_string: "}}",
  comment_start_string: "{#",
  comment_end_string: "#}",
  trim_blocks: true,
  lstrip_blocks: false,
  keep_trailing_newline: false,
};

export type Syntax = typeof DEFAULT_SYNTAX & {
  /** In a YAML string, Ansible takes a backslash between `{{` and `}}` as it is. */
  keepsBackslashes?: boolean;
};

const TOKENS: [Token["kind"], RegExp][] = [
  ["float", /(?<!\.)\d+(_\d+)*((\.\d+(_\d+)*)?e[+-]?\d+|\.\d+(_\d+)*)/iy],
  ["integer", /0b(_?[01])+|0o(_?[0-7])+|0x(_?[\da-f])+|[1-9](_?\d)*|0(_?0)*/iy],
  ["name", /[\p{ID_Start}_]\p{ID_Continue}*/uy],
  ["string", /'[^'\\]*(\\.[^'\\]*)*'|"[^"\\]*(\\.[^"\\]*)*"/sy],
  ["operator", /\/\/|\*\*|[=!<>]=|[-+/*%~[\](){}<>=.:|,;]/y],
];
const CLOSERS: Record<string, string> = { "(": ")", "[": "]", "{": "}" };

class Lexer {
  readonly #source: string;
  #at = 0;
  #line: number;

  constructor(source: string, line: number) {
    this.#source = source;
    this.#line = line;
  }

  /** With a global pattern, it takes all up to the match too. */
  #take(pattern: RegExp): { before: string; match: RegExpExecArray } | undefined {
    pattern.lastIndex = this.#at;
    const match = pattern.exec(this.#source);
    if (!match) return undefined;
    const before = this.#source.slice(this.#at, match.index);
    this.#line += (before + match[0]).split("\n").length - 1;
    this.#at = match.index + match[0].length;
    return { before, match };
  }

  #token(keepsBackslashes: boolean): Token {
    const line = this.#line;
    for (const [kind, pattern] of TOKENS) {
      const text = this.#take(pattern)?.match[0];
      if (text === undefined) continue;
      if (kind !== "string") return { kind, text, line };
      return { kind, text: keepsBackslashes ? text.slice(1, -1) : unescaped(text.slice(1, -1)), line };
    }
    const character = this.#source.charAt(this.#at);
    const problem = `'"`.includes(character) ? "a text has no closing quote" : `unexpected ${character}`;
    throw new JinjaSyntaxError(problem, line);
  }

  /** Reads up to the end of a tag, which does not count inside brackets. */
  tokens(end: RegExp, closer: string, keepsBackslashes = false): Token[] {
    const [tokens, open, line]: [Token[], string[], number] = [[], [], this.#line];
    for (;;) {
      this.#take(/\s+/y);
      if (open.length === 0 && this.#take(end)) return tokens;
      if (this.#at >= this.#source.length)
        throw new JinjaSyntaxError(`${open.pop() ?? closer} is missing`, line);
      const token = this.#token(keepsBackslashes);
      tokens.push(token);
      if (token.kind !== "operator") continue;
      const closing = CLOSERS[token.text];
      if (closing) open.push(closing);
      else if (")]}".includes(token.text)) {
        const expected = open.pop() ?? closer;
        if (expected !== token.text)
          throw new JinjaSyntaxError(`expected ${expected}, and found ${token.text}`, token.line);
      }
    }
  }

  chunks(syntax: Syntax): Chunk[] {
    const {
      block_start_string: block,
      variable_start_string: output,
      comment_start_string: comment,
    } = syntax;
    const ending = (text: string, trims: boolean): string =>
      `(?:\\+${escapeRegex(text)}|-${escapeRegex(text)}\\s*|${escapeRegex(text)}${trims ? "\\n?" : ""})`;
    const blockEnd = ending(syntax.block_end_string, syntax.trim_blocks);
    const openers = [block, output, comment].sort((a, b) => b.length - a.length).map(escapeRegex);
    const start = new RegExp(`(${openers.join("|")})([-+]?)|$`, "g");
    const ends = {
      statement: new RegExp(blockEnd, "y"),
      output: new RegExp(ending(syntax.variable_end_string, false), "y"),
      comment: new RegExp(ending(syntax.comment_end_string, syntax.trim_blocks), "g"),
      rawTag: new RegExp(`\\s*raw\\s*${ending(syntax.block_end_string, false)}`, "y"),
      raw: new RegExp(`(${escapeRegex(block)})([-+]?)\\s*endraw\\s*${blockEnd}`, "g"),
    };
    const chunks: Chunk[] = [];
    const textUpTo = (pattern: RegExp): string | undefined => {
      const [line, startsLine] = [this.#line, this.#at === 0 || this.#source[this.#at - 1] === "\n"];
      const taken = this.#take(pattern);
      if (!taken) throw new JinjaSyntaxError("raw has no endraw", line);
      const [, opener, sign] = taken.match;
      let text = sign === "-" ? taken.before.trimEnd() : taken.before;
      const lastLine = text.lastIndexOf("\n") + 1;
      const mayStrip =
        syntax.lstrip_blocks && sign === "" && opener !== output && (lastLine > 0 || startsLine);
      if (mayStrip && text.slice(lastLine).trim() === "") text = text.slice(0, lastLine);
      if (text) chunks.push({ kind: "text", text, line });
      return opener;
    };

    for (let opener = textUpTo(start); opener; opener = textUpTo(start)) {
      const line = this.#line;
      if (opener === output) {
        const tokens = this.tokens(ends.output, syntax.variable_end_string, syntax.keepsBackslashes);
        chunks.push({ kind: "output", tokens, line });
      } else if (opener === comment) {
        const text = this.#take(ends.comment)?.before;
        if (text === undefined) throw new JinjaSyntaxError(`${syntax.comment_end_string} is missing`, line);
        chunks.push({ kind: "comment", text, line });
      } else if (this.#take(ends.rawTag)) {
        textUpTo(ends.raw);
      } else {
        chunks.push({
          kind: "statement",
          tokens: this.tokens(ends.statement, syntax.block_end_string),
          line,
        });
      }
    }
    return chunks;
  }
}

const withPlainLineEnds = (text: string): string => text.replace(/\r\n?/g, "\n");

export function lexTemplate(text: string, syntax: Syntax, firstLine = 1): Chunk[] {
  const source = withPlainLineEnds(text);
  return new Lexer(syntax.keep_trailing_newline ? source : source.replace(/\n$/, ""), firstLine).chunks(
    syntax,
  );
}

export const lexExpression = (source: string): Token[] =>
  new Lexer(withPlainLineEnds(source), 1).tokens(/$/y, "the end");

export type Span = [start: number, end: number];

/** The quotes, backslashes and spaces at the two ends of a text, which `Unquoted` drops. */
export type Edges = [lead: string, trail: string];

/** A run of the text that came `from` some span, and now starts `at` a place with a new `length`. */
interface Edit {
  at: number;
  length: number;
  from: Span;
}

/** Bytes as in a URL, `printf` or a unit's name, and characters as in JSON. A backslash may itself be escaped. */
const ESCAPE =
  /(?<!\\)(?:(?:\\*%[\da-fA-F]{2})+|(?:\\+(?:[0-3][0-7]{2}|x[\da-fA-F]{2}))+|\\+(?:u[\da-fA-F]{4}|[nrtbf]))/g;
const DEEPEST_ESCAPES = 4;
const LETTERS: Record<string, string> = { n: "\n", r: "\r", t: "\t", b: "\b", f: "\f" };

/** What quoting adds, and what is lost on the way to a terminal. */
const QUOTING = /[\\'"$\s\0-\x1f\x7f-\x9f\ud800-\udfff\ufffd]+/gu;
const DOUBLED = /\/(?:\.?\/)+|%%+/g;

function decode(escaped: string): string {
  const [, code, letter = ""] = /^\\+(?:u(.{4})|([nrtbf]))$/.exec(escaped) ?? [];
  if (code) return String.fromCharCode(Number.parseInt(code, 16));
  const bytes = (escaped.match(/[%x]..|\d{3}/g) ?? []).map((byte) =>
    /^\d/.test(byte) ? Number.parseInt(byte, 8) : Number.parseInt(byte.slice(1), 16),
  );
  return LETTERS[letter] ?? Buffer.from(bytes).toString();
}

/** Where the character at `index` came from. */
function origin(edits: Edit[], index: number): Span {
  let [low, high] = [0, edits.length];
  while (low < high) {
    const middle = (low + high) >> 1;
    if ((edits[middle] as Edit).at <= index) low = middle + 1;
    else high = middle;
  }
  const { at = 0, length = 0, from = [0, 0] } = edits[low - 1] ?? {};
  const past = index - at - length;
  return past < 0 ? from : [from[1] + past, from[1] + past + 1];
}

const traced = (passes: Edit[][], span: Span): Span =>
  passes.reduceRight<Span>(
    ([start, end], edits) => [origin(edits, start)[0], origin(edits, end - 1)[1]],
    span,
  );

/** How many characters, going one way from `from`, may spell an edge. Quoting may have doubled or escaped them. */
function reach(text: string, from: number, step: 1 | -1, edge: string): number {
  let length = 0;
  for (let count = 1, at = from; edge && text[at]; count++, at += step) {
    if (edge.includes(text.charAt(at))) length = count;
    else if (!"\\'\"".includes(text.charAt(at))) break;
  }
  return length;
}

/**
 * A text with its escapes decoded and its quotes dropped. However often it was quoted, and for whatever
 * language, it comes out the same, so a secret is found without a list of its spellings.
 */
export class Unquoted {
  text: string;
  readonly #passes: Edit[][] = [];
  /** The text with its quotes still there, and how many passes made it. */
  readonly #decoded: string;
  readonly #decodings: number;

  constructor(text: string) {
    this.text = text;
    for (let depth = 0; depth < DEEPEST_ESCAPES; depth++) if (!this.#rewrite(ESCAPE, decode)) break;
    this.#decoded = this.text;
    this.#decodings = this.#passes.length;
    this.#rewrite(QUOTING, (run) => (/\s/.test(run) ? " " : ""));
    this.#rewrite(DOUBLED, (run) => run.charAt(0));
  }

  #rewrite(pattern: RegExp, convert: (run: string) => string): boolean {
    const edits: Edit[] = [];
    let shift = 0;
    this.text = this.text.replace(pattern, (run: string, start: number) => {
      const result = convert(run);
      if (result.length !== run.length)
        edits.push({ at: start + shift, length: result.length, from: [start, start + run.length] });
      shift += result.length - run.length;
      return result;
    });
    this.#passes.push(edits);
    return edits.length > 0;
  }

  /** Line ends do not count: a secret from a file has one, and the next line is no part of it. */
  edges(): Edges {
    const kept: Span = [this.text.length - this.text.trimStart().length, this.text.trimEnd().length];
    const [start, end] = traced(this.#passes.slice(this.#decodings), kept);
    const withoutLineEnds = (edge: string): string => edge.replace(/[\r\n]/g, "");
    return [withoutLineEnds(this.#decoded.slice(0, start)), withoutLineEnds(this.#decoded.slice(end))];
  }

  /** The part of the original that gave this part of `text`, with whatever spells these edges around it. */
  locate(span: Span, [lead, trail]: Edges): Span {
    const [start, end] = traced(this.#passes.slice(this.#decodings), span);
    return traced(this.#passes.slice(0, this.#decodings), [
      start - reach(this.#decoded, start - 1, -1, lead),
      end + reach(this.#decoded, end, 1, trail),
    ]);
  }
}

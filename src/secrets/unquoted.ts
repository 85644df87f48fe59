export type Span = [start: number, end: number];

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
const QUOTING = /[\\'"$\s\p{Cc}\p{Cs}\ufffd]+/gu;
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

/**
 * A text with its escapes decoded and its quotes dropped. However often it was quoted, and for whatever
 * language, it comes out the same, so a secret is found without a list of its spellings.
 */
export class Unquoted {
  text: string;
  readonly #passes: Edit[][] = [];

  constructor(text: string) {
    this.text = text;
    for (let depth = 0; depth < DEEPEST_ESCAPES; depth++) if (!this.#rewrite(ESCAPE, decode)) break;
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

  /** The part of the original that gave this part of `text`. */
  locate(span: Span): Span {
    return this.#passes.reduceRight<Span>(
      ([start, end], edits) => [origin(edits, start)[0], origin(edits, end - 1)[1]],
      span,
    );
  }
}

/** Where text goes, relative to the first match of a regular expression. */
export type Position = Side | "over";
type Side = "before" | "after";

interface Span {
  start: number;
  end: number;
}

const MOST_CANDIDATES = 500;
const MOST_COPIED_CHARACTERS = 1e8;
const WORD = /[\p{L}\p{N}_]/u;

/** Walks along the matches of a regular expression, of which a large text may have too many to list. */
class Matches {
  readonly #text: string;
  readonly #regex: RegExp;
  /** Those found so far that end after the last place asked about, or at it. */
  readonly #ahead: Span[] = [];
  #isDone = false;

  constructor(text: string, regex: RegExp) {
    this.#text = text;
    this.#regex = new RegExp(regex, "gm");
  }

  /** The matches that touch a span. Spans must be asked about from first to last. */
  near({ start, end }: Span): Span[] {
    const ahead = this.#ahead;
    while (ahead[0] && ahead[0].end < start) ahead.shift();
    while (!this.#isDone && (ahead.at(-1)?.start ?? -1) <= end) {
      const match = this.#regex.exec(this.#text);
      this.#isDone = !match;
      if (!match) break;
      if (this.#regex.lastIndex >= start) ahead.push({ start: match.index, end: this.#regex.lastIndex });
      if (match[0] === "") this.#regex.lastIndex++;
    }
    return ahead;
  }

  has(span: Span): boolean {
    return this.near(span).some(({ start, end }) => start === span.start && end === span.end);
  }
}

function firstMatch(text: string, regex: RegExp): Span | undefined {
  const match = regex.exec(text);
  return match ? { start: match.index, end: match.index + match[0].length } : undefined;
}

function someOccurrence(text: string, contents: string, test: (span: Span) => boolean): boolean {
  for (let start = text.indexOf(contents); start >= 0; start = text.indexOf(contents, start + 1)) {
    if (test({ start, end: start + contents.length })) return true;
  }
  return false;
}

const splice = (text: string, { start, end }: Span, contents: string): string =>
  text.slice(0, start) + contents + text.slice(end);

const isBreak = (character: string | undefined): boolean =>
  character === undefined || character === "\n" || character === "\r";
const startsLine = (text: string, { start }: Span): boolean =>
  isBreak(text[start - 1]) || isBreak(text[start]);
const endsLine = (text: string, { end }: Span): boolean => isBreak(text[end]) || isBreak(text[end - 1]);

/** Adds text at the end, on lines of its own. */
export function appendLines(text: string, contents: string): string {
  const separator = text === "" || text.endsWith("\n") ? "" : "\n";
  return text + separator + contents + (contents.endsWith("\n") ? "" : "\n");
}

/** Where `contents` is or belongs: beside the match, but beyond what earlier assertions have put there. */
function spotBeside(
  text: string,
  contents: string,
  match: Span,
  position: Side,
  neighbours: string[],
): { at: number; isThere: boolean } {
  let at = position === "before" ? match.start : match.end;
  const isAt = (some: string): boolean =>
    position === "before" ? text.endsWith(some, at) : text.startsWith(some, at);
  for (const neighbour of neighbours) {
    if (isAt(contents)) break;
    if (isAt(neighbour)) at += position === "before" ? -neighbour.length : neighbour.length;
  }
  return { at, isThere: isAt(contents) };
}

function isBeside(
  text: string,
  contents: string,
  regex: RegExp,
  position: Side,
  neighbours: string[],
): boolean {
  const first = firstMatch(text, regex);
  if (first && spotBeside(text, contents, first, position, neighbours).isThere) return true;
  if (contents === "") return false;
  // The inserted text can move or break the match, so ask whether this text is the result of the edit.
  let start = first ? first.end + 1 : text.length;
  const most = Math.min(MOST_CANDIDATES, Math.ceil(MOST_COPIED_CHARACTERS / text.length));
  for (let tried = 0; tried < most && start > 0; tried++) {
    start = text.lastIndexOf(contents, start - 1);
    if (start < 0) break;
    const without = splice(text, { start, end: start + contents.length }, "");
    const match = firstMatch(without, regex);
    if (match && spotBeside(without, contents, match, position, []).at === start) return true;
    if (match && spotBeside(without, contents, match, position, neighbours).at === start) return true;
  }
  return false;
}

/** Whether part of a line can be a replacement that was made, and is not a longer or commented-out setting. */
function standsAlone(text: string, span: Span, regex: RegExp, found: Span[]): boolean {
  const splitsWord = (at: number): boolean => WORD.test(text[at - 1] ?? "") && WORD.test(text[at] ?? "");
  const lineBefore = (): string => text.slice(text.lastIndexOf("\n", span.start) + 1, span.start);
  const overhangs = ({ start, end }: Span): boolean =>
    start < span.end && end > span.start && (start < span.start || end > span.end);
  return (
    !splitsWord(span.start) &&
    !splitsWord(span.end) &&
    !found.some(overhangs) &&
    (!regex.source.startsWith("^") || startsLine(text, span)) &&
    (!/(?<!\\)(\$|\.[*+])$/.test(regex.source) || endsLine(text, span)) &&
    !/^\s*(#|;|\/\/)/.test(lineBefore())
  );
}

function isOver(text: string, contents: string, regex: RegExp): boolean {
  if (contents === "") {
    for (const [match] of text.matchAll(new RegExp(regex, "gm"))) if (match !== "") return false;
    return true;
  }
  if (someOccurrence(text, contents, (span) => startsLine(text, span) && endsLine(text, span))) return true;
  const matches = new Matches(text, regex);
  let isAlone = false;
  const isMatch = someOccurrence(text, contents, (span) => {
    isAlone ||= standsAlone(text, span, regex, matches.near(span));
    return matches.has(span);
  });
  if (isMatch || !isAlone) return isMatch;

  // A regex that matches its own replacement would have shown it above.
  const first = firstMatch(text, regex);
  if (!first) return true;
  const replaced = { start: first.start, end: first.start + contents.length };
  return !new Matches(splice(text, first, contents), regex).has(replaced);
}

export function isPlaced(
  text: string,
  contents: string,
  regex: RegExp,
  position: Position,
  neighbours: string[] = [],
): boolean {
  return position === "over"
    ? isOver(text, contents, regex)
    : isBeside(text, contents, regex, position, neighbours);
}

/**
 * The text with `contents` in place: the same text if it is there already.
 * `neighbours` are what earlier assertions put on the same side of a match, in their order.
 */
export function place(
  text: string,
  contents: string,
  regex: RegExp,
  position: Position,
  neighbours: string[] = [],
): string {
  if (isPlaced(text, contents, regex, position, neighbours)) return text;
  const first = firstMatch(text, regex);
  let edited: string;
  if (position === "over") {
    edited = first ? splice(text, first, contents) : appendLines(text, contents);
  } else if (first) {
    const { at } = spotBeside(text, contents, first, position, neighbours);
    edited = splice(text, { start: at, end: at }, contents);
  } else {
    throw new Error(
      `Nothing in the file matches ${regex.source}, so there is no place to put the text ${position} it`,
    );
  }
  if (!isPlaced(edited, contents, regex, position, neighbours)) {
    throw new Error(
      "The next run could not recognise this edit and would repeat it. Make regex match whole lines",
    );
  }
  return edited;
}

/** Where text goes, relative to the first match of a regular expression. */
export type Position = "before" | "after" | "over";

interface Span {
  start: number;
  end: number;
}

const MOST_CANDIDATES = 500;
const WORD = /[\p{L}\p{N}_]/u;

function matches(text: string, regex: RegExp): Span[] {
  const all = text.matchAll(new RegExp(regex, "gm"));
  return Array.from(all, (match) => ({ start: match.index, end: match.index + match[0].length }));
}

function firstMatch(text: string, regex: RegExp): Span | undefined {
  const match = regex.exec(text);
  return match ? { start: match.index, end: match.index + match[0].length } : undefined;
}

function occurrences(text: string, contents: string): Span[] {
  const found: Span[] = [];
  if (contents === "") return found;
  for (let start = text.indexOf(contents); start >= 0; start = text.indexOf(contents, start + 1)) {
    found.push({ start, end: start + contents.length });
  }
  return found;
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

function isBeside(text: string, contents: string, regex: RegExp, position: "before" | "after"): boolean {
  const edge = position === "before" ? "start" : "end";
  const first = firstMatch(text, regex);
  if (
    first &&
    (edge === "start" ? text.endsWith(contents, first.start) : text.startsWith(contents, first.end))
  ) {
    return true;
  }
  // The inserted text can move or break the match, so ask whether this text is the result of the edit.
  return occurrences(text, contents)
    .filter(({ start }) => !first || start <= first.end)
    .slice(-MOST_CANDIDATES)
    .some((span) => firstMatch(splice(text, span, ""), regex)?.[edge] === span.start);
}

/** Whether part of a line can be a replacement that was made, and is not a longer or commented-out setting. */
function standsAlone(text: string, span: Span, regex: RegExp, found: Span[]): boolean {
  const splitsWord = (at: number): boolean => WORD.test(text[at - 1] ?? "") && WORD.test(text[at] ?? "");
  const lineBefore = text.slice(text.lastIndexOf("\n", span.start) + 1, span.start);
  const overhangs = ({ start, end }: Span): boolean =>
    start < span.end && end > span.start && (start < span.start || end > span.end);
  return (
    !splitsWord(span.start) &&
    !splitsWord(span.end) &&
    !/^\s*(#|;|\/\/)/.test(lineBefore) &&
    !found.some(overhangs) &&
    (!regex.source.startsWith("^") || startsLine(text, span)) &&
    (!/(?<!\\)(\$|\.[*+])$/.test(regex.source) || endsLine(text, span))
  );
}

function isOver(text: string, contents: string, regex: RegExp): boolean {
  const found = matches(text, regex);
  if (contents === "") return found.every(({ start, end }) => start === end);
  const isMatch = (among: Span[], span: Span): boolean =>
    among.some(({ start, end }) => start === span.start && end === span.end);
  const spans = occurrences(text, contents);
  if (spans.some((span) => (startsLine(text, span) && endsLine(text, span)) || isMatch(found, span)))
    return true;

  // A regex that matches its own replacement would have shown it above.
  const [first] = found;
  if (first) {
    const replaced = { start: first.start, end: first.start + contents.length };
    if (isMatch(matches(splice(text, first, contents), regex), replaced)) return false;
  }
  return spans.some((span) => standsAlone(text, span, regex, found));
}

function isPlaced(text: string, contents: string, regex: RegExp, position: Position): boolean {
  return position === "over" ? isOver(text, contents, regex) : isBeside(text, contents, regex, position);
}

/** The text with `contents` in place: the same text if it is there already. */
export function place(text: string, contents: string, regex: RegExp, position: Position): string {
  if (isPlaced(text, contents, regex, position)) return text;
  const first = firstMatch(text, regex);
  let edited: string;
  if (position === "over") {
    edited = first ? splice(text, first, contents) : appendLines(text, contents);
  } else if (first) {
    const at = position === "before" ? first.start : first.end;
    edited = splice(text, { start: at, end: at }, contents);
  } else {
    throw new Error(
      `Nothing in the file matches ${regex.source}, so there is no place to put the text ${position} it`,
    );
  }
  if (!isPlaced(edited, contents, regex, position)) {
    throw new Error(
      "The next run could not recognise this edit and would repeat it. Make regex match whole lines",
    );
  }
  return edited;
}

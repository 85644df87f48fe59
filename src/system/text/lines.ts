import { appendLines } from "./placement.ts";

export interface Line {
  text: string;
  /** What ends it, as the file has it. The last line may have nothing. */
  end: string;
}

/** Where a line is in a text. An edit makes no list of lines, as a large file has many millions. */
export interface LineSpan {
  start: number;
  /** Where its line end starts. The last line may have none. */
  end: number;
  next: number;
}

const COMMENTED_OUT = /^\s*(#|;|\/\/)/;
const [LF, CR] = [10, 13];
const PIECES_AT_ONCE = 4096;

function nextLine(text: string, from: number): number {
  return text.charCodeAt(from) === LF ? from + 1 : text.indexOf("\n", from) + 1 || text.length;
}

function endOfLine(text: string, start: number, next: number): number {
  let end = text.charCodeAt(next - 1) === LF ? next - 1 : next;
  while (end > start && text.charCodeAt(end - 1) === CR) end--;
  return end;
}

export function lineAround(text: string, at: number): LineSpan {
  const start = at === 0 ? 0 : text.lastIndexOf("\n", at - 1) + 1;
  const next = nextLine(text, at);
  return { start, end: endOfLine(text, start, next), next };
}

/** Only for a text that is known to be short. */
export function splitLines(text: string): Line[] {
  const lines: Line[] = [];
  for (let start = 0; start < text.length; ) {
    const { end, next } = lineAround(text, start);
    lines.push({ text: text.slice(start, end), end: text.slice(end, next) });
    start = next;
  }
  return lines;
}

export function joinLines(lines: Line[]): string {
  return lines.map(({ text, end }) => text + end).join("");
}

export function lineNumber(text: string, { start }: LineSpan): number {
  let number = 1;
  for (let at = 0; at < start; at = nextLine(text, at)) number++;
  return number;
}

/** Calls `found` for each line that passes the test, until it gives true. */
function search(
  text: string,
  test: (line: string) => boolean,
  found: (start: number, end: number, next: number) => boolean,
): void {
  const takesEmpty = test("");
  for (let start = 0, next = 0; start < text.length; start = next) {
    next = nextLine(text, start);
    const end = endOfLine(text, start, next);
    if ((end === start ? takesEmpty : test(text.slice(start, end))) && found(start, end, next)) return;
  }
}

export function findLine(text: string, test: (line: string) => boolean): LineSpan | undefined {
  let span: LineSpan | undefined;
  search(text, test, (start, end, next) => {
    span = { start, end, next };
    return true;
  });
  return span;
}

/** The text with `line` in the place of the first match, or else at the end. A setting comes before a comment. */
export function withLine(text: string, line: string, regex?: RegExp): string {
  let place: { start: number; end: number } | undefined;
  search(
    text,
    (each) => each === line || Boolean(regex?.test(each)),
    (start, end) => {
      const each = text.slice(start, end);
      const isSetting = each === line || !COMMENTED_OUT.test(each);
      if (isSetting || !place) place = { start, end };
      return isSetting;
    },
  );
  if (!place) return appendLines(text, line);
  const { start, end } = place;
  return text.slice(start, end) === line ? text : text.slice(0, start) + line + text.slice(end);
}

export function withoutLines(text: string, isUnwanted: (line: string) => boolean): string {
  let [kept, from] = ["", 0];
  let pieces: string[] = [];
  search(text, isUnwanted, (start, _, next) => {
    if (start > from) pieces.push(text.slice(from, start));
    from = next;
    // A short piece takes many times its length until it is joined.
    if (pieces.length === PIECES_AT_ONCE) [kept, pieces] = [kept + pieces.join(""), []];
    return false;
  });
  return from === 0 ? text : pieces.reduce((all, piece) => all + piece, kept) + text.slice(from);
}

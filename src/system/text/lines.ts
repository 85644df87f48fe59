import { appendLines } from "./placement.ts";
import { expander } from "./replacing.ts";
import { Splices } from "./splices.ts";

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
export function search(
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

export interface LineOptions {
  match?: "first" | "last" | "all";
  /** `line` names groups of the regex. */
  useGroups?: boolean;
  /** Places the line when nothing matches. */
  add?: typeof appendLines;
}

/** Gives what a line should be, or undefined if it is not one that is looked for. */
function rewriter(line: string, regex?: RegExp, useGroups = false): (each: string) => string | undefined {
  if (!useGroups) return (each) => (each === line || regex?.test(each) ? line : undefined);
  const expand = expander(line);
  return (each) => {
    const match = regex?.exec(each);
    return match ? expand(match) : undefined;
  };
}

/** The text with `line` in the place of the chosen matches, or else added. A setting comes before a comment. */
export function withLine(text: string, line: string, regex?: RegExp, options: LineOptions = {}): string {
  const { match = "first", useGroups, add = appendLines } = options;
  const rewrite = rewriter(line, regex, useGroups);
  const splices = new Splices(text);
  const change = (start: number, end: number): void => {
    const old = text.slice(start, end);
    const wanted = rewrite(old) ?? old;
    if (wanted === old) return;
    if (rewrite(wanted) !== wanted)
      throw new Error(
        'With "useGroups", "regex" must match the new line too and give it unchanged, or the next run could not recognise it',
      );
    splices.replace(start, end, wanted);
  };
  let place: { start: number; end: number; isSetting: boolean } | undefined;
  search(
    text,
    (each) => rewrite(each) !== undefined,
    (start, end) => {
      const each = text.slice(start, end);
      const isSetting = !COMMENTED_OUT.test(each) || each === rewrite(each);
      if (isSetting && match === "all") change(start, end);
      if (isSetting || !place || (match === "last" && !place.isSetting)) place = { start, end, isSetting };
      return isSetting && match === "first";
    },
  );
  if (!place && useGroups)
    throw new Error('No line matches "regex", so there are no groups to make "line" from');
  if (!place) return add(text, line);
  if (match !== "all" || !place.isSetting) change(place.start, place.end);
  return splices.result;
}

export function withoutLines(text: string, isUnwanted: (line: string) => boolean): string {
  const splices = new Splices(text);
  search(text, isUnwanted, (start, _, next) => {
    splices.replace(start, next, "");
    return false;
  });
  return splices.result;
}

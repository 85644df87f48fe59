import { type LineSpan, lineAround, lineNumber, splitLines } from "./lines.ts";
import { appendLines } from "./placement.ts";

export interface Block {
  name: string;
  /** What starts a comment in the file. */
  comment: string;
  /** Its first and last line, in place of the usual ones. */
  markers?: string[];
}

const MARKER = / (BEGIN|END) TROWEL \S/;
const COMMENT_ENDS = new Map([
  ["<!--", " -->"],
  ["/*", " */"],
]);

/** Whether any line of the text could be taken for the marker of a block, whatever its name. */
export function holdsMarker(text: string): boolean {
  return MARKER.test(text);
}

export function marker(edge: "BEGIN" | "END", { name, comment, markers }: Block): string {
  if (markers) return markers[edge === "BEGIN" ? 0 : 1] ?? "";
  return `${comment} ${edge} TROWEL ${name}${COMMENT_ENDS.get(comment) ?? ""}`;
}

/** The extent of the block that a line is part of, or else of the line. What is put inside a block would not last. */
export function aroundBlock(text: string, line: LineSpan): Pick<LineSpan, "start" | "next"> {
  const begin = text.lastIndexOf(" BEGIN TROWEL ", line.end);
  const end = begin < 0 ? -1 : text.indexOf(" END TROWEL ", begin);
  return end < line.start ? line : { start: lineAround(text, begin).start, next: lineAround(text, end).next };
}

/** The first two lines that hold nothing but this marker. */
function markerLines(text: string, wanted: string): LineSpan[] {
  const found: LineSpan[] = [];
  for (let at = text.indexOf(wanted); at >= 0 && found.length < 2; ) {
    const line = lineAround(text, at);
    if (text.slice(line.start, line.end).trim() === wanted.trim()) found.push(line);
    at = text.indexOf(wanted, line.next);
  }
  return found;
}

/** The lines of the block's markers. Where its extent is in any doubt, an edit could lose text, so it throws. */
function locate(text: string, block: Block): { begin: LineSpan; end: LineSpan } | undefined {
  const [opening, closing] = [marker("BEGIN", block), marker("END", block)];
  const number = (line: LineSpan): number => lineNumber(text, line);
  const damaged = (problem: string): Error =>
    new Error(`${problem}, so it is not clear where the block is. Mend the markers by hand`);
  const only = (wanted: string): LineSpan | undefined => {
    const found = markerLines(text, wanted);
    if (found.length > 1) throw damaged(`"${wanted}" is on lines ${found.map(number).join(" and ")}`);
    return found[0];
  };

  const [begin, end] = [only(opening), only(closing)];
  if (begin && (!end || end.start < begin.start))
    throw damaged(`"${opening}" on line ${number(begin)} has no "${closing}" after it`);
  if (!end) return undefined;
  if (!begin) throw damaged(`"${closing}" on line ${number(end)} has no "${opening}" before it`);
  const foreign = text.slice(begin.next, end.start).search(MARKER);
  if (foreign >= 0) {
    const line = number(lineAround(text, begin.next + foreign));
    throw damaged(`Line ${line}, inside "${block.name}", is another block's marker`);
  }
  return { begin, end };
}

/** What comes before the block, or before a new one at the end. */
export function aboveBlock(text: string, block: Block): string {
  return text.slice(0, locate(text, block)?.begin.start);
}

/** The text with `contents` between the block's markers. `add` places a new block. */
export function withBlock(text: string, block: Block, contents: string, add = appendLines): string {
  if (holdsMarker(contents)) throw new Error("The contents of a block must not hold a block's marker");
  const wanted = splitLines(contents).map((line) => line.text);
  if (block.markers?.some((own) => wanted.some((line) => line.trim() === own.trim())))
    throw new Error("The contents of a block must not hold one of its markers");
  const found = locate(text, block);
  if (!found) return add(text, [marker("BEGIN", block), ...wanted, marker("END", block)].join("\n"));

  const { begin, end } = found;
  let old = begin;
  // Each line keeps the end of the one whose place it takes.
  const inside = wanted
    .map((line) => {
      if (old.start < end.start) old = lineAround(text, old.next);
      const model = old.start < end.start ? old : begin;
      return line + text.slice(model.end, model.next);
    })
    .join("");
  return inside === text.slice(begin.next, end.start)
    ? text
    : text.slice(0, begin.next) + inside + text.slice(end.start);
}

export function withoutBlock(text: string, block: Block): string {
  const found = locate(text, block);
  return found ? text.slice(0, found.begin.start) + text.slice(found.end.next) : text;
}

import { joinLines, type Line, splitLines } from "./lines.ts";
import { appendLines } from "./placement.ts";

export interface Block {
  name: string;
  /** What starts a comment in the file. */
  comment: string;
}

const COMMENT_ENDS = new Map([
  ["<!--", " -->"],
  ["/*", " */"],
]);

/** Whether any line of the text could be taken for the marker of a block, whatever its name. */
export function holdsMarker(text: string): boolean {
  return / (BEGIN|END) TROWEL \S/.test(text);
}

function marker(edge: "BEGIN" | "END", { name, comment }: Block): string {
  return `${comment} ${edge} TROWEL ${name}${COMMENT_ENDS.get(comment) ?? ""}`;
}

/** The indexes of the block's markers. Where its extent is in any doubt, an edit could lose text, so it throws. */
function locate(lines: Line[], block: Block): { begin: number; end: number } | undefined {
  const [opening, closing] = [marker("BEGIN", block), marker("END", block)];
  const indexesOf = (wanted: string): number[] =>
    lines.flatMap(({ text }, index) => (text.trim() === wanted ? [index] : []));
  const damaged = (problem: string): Error =>
    new Error(`${problem}, so it is not clear where the block is. Mend the markers by hand`);
  const only = (wanted: string): number | undefined => {
    const found = indexesOf(wanted);
    if (found.length > 1) throw damaged(`"${wanted}" is on lines ${found.map((at) => at + 1).join(" and ")}`);
    return found[0];
  };

  const [begin, end] = [only(opening), only(closing)];
  if (begin !== undefined && (end === undefined || end < begin))
    throw damaged(`"${opening}" on line ${begin + 1} has no "${closing}" after it`);
  if (end === undefined) return undefined;
  if (begin === undefined) throw damaged(`"${closing}" on line ${end + 1} has no "${opening}" before it`);
  const foreign = lines.findIndex(({ text }, index) => index > begin && index < end && holdsMarker(text));
  if (foreign >= 0) throw damaged(`Line ${foreign + 1}, inside "${block.name}", is another block's marker`);
  return { begin, end };
}

/** The text with `contents` between the block's markers. A new block goes at the end. */
export function withBlock(text: string, block: Block, contents: string): string {
  if (holdsMarker(contents)) throw new Error("The contents of a block must not hold a block's marker");
  const lines = splitLines(text);
  const wanted = splitLines(contents).map((line) => line.text);
  const found = locate(lines, block);
  if (!found) return appendLines(text, [marker("BEGIN", block), ...wanted, marker("END", block)].join("\n"));

  const { begin, end } = found;
  const old = lines.slice(begin + 1, end);
  const lineEnd = lines[begin]?.end ?? "\n";
  const inside = wanted.map((line, index) => ({ text: line, end: old[index]?.end ?? lineEnd }));
  return joinLines([...lines.slice(0, begin + 1), ...inside, ...lines.slice(end)]);
}

export function withoutBlock(text: string, block: Block): string {
  const lines = splitLines(text);
  const found = locate(lines, block);
  return found ? joinLines(lines.toSpliced(found.begin, found.end - found.begin + 1)) : text;
}

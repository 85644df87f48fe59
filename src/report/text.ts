/** A command to paste is never broken: its first half alone, such as `trowel undo`, would do something else. */
const WORDS = / *(?:(?:sudo -|trowel [a-z-]|ssh(?:-keygen)? -|git config |--limit ).*?(?=[.,] |$)|[^ ]+)/g;
const NARROWEST = 20;

/** Text from a script or a host cannot act on the terminal. Line breaks and tabs stay. */
export function printable(text: string): string {
  return text.replace(/\r(?=\n|$)/g, "").replace(/[\0-\x08\x0b-\x1f\x7f-\x9f]/g, "�");
}

export function oneLine(text: string, width: number): string {
  const flat = printable(text).replace(/\s+/g, " ").trim();
  return flat.length > width ? `${flat.slice(0, width - 1)}…` : flat;
}

/** Without its colours. */
export const lengthOf = (text: string): number => text.replace(/\x1b\[\d+m/g, "").length;

/** Fills lines with pieces, which bring their own leading spaces. Lines after the first are indented by `hang`. */
export function fill(pieces: string[], width: number, hang: number): string[] {
  const lines = [""];
  let used = 0;
  for (const piece of pieces) {
    const breaks = used > hang && used + lengthOf(piece) > Math.max(width, hang + NARROWEST);
    const text = breaks ? " ".repeat(hang) + piece.trimStart() : piece;
    if (breaks) used = 0;
    lines.push(breaks ? text : lines.pop() + text);
    used += lengthOf(text);
  }
  return lines;
}

export const wordsOf = (line: string): string[] => line.match(WORDS) ?? [];

/** Breaks the lines that are too long between their words. */
export function wrap(text: string, width: number, hang = 0): string[] {
  return text.split("\n").flatMap((line) => (line.length > width ? fill(wordsOf(line), width, hang) : line));
}

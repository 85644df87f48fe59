import { columnsOf } from "./terminal.ts";
import { lengthOf, wrap } from "./text.ts";

const NARROWEST_COLUMN = 36;
const BELOW = 6;

/** Fits a page of help to the terminal. A line keeps its indentation, and the second of two columns stays a column. */
export function fitPage(text: string, width = columnsOf(1)): string {
  const lines = text.split("\n").flatMap((line) => {
    const [, left = "", right = ""] = /^( +\S.*? {2,}| *)(.*)$/.exec(line) ?? [];
    const hang = lengthOf(left);
    const indented = (by: number): string[] => wrap(right, width - by).map((part) => " ".repeat(by) + part);
    if (width - hang < NARROWEST_COLUMN && left.trim()) return [left.trimEnd(), ...indented(BELOW)];
    if (lengthOf(line) <= width) return line;
    return indented(hang).map((part, index) => (index === 0 ? left + part.slice(hang) : part));
  });
  return lines.join("\n");
}

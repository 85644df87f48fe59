import { aroundBlock, type Block, marker } from "./blocks.ts";
import { findLine, lineAround } from "./lines.ts";
import { appendLines } from "./placement.ts";

/** Where a new line or block goes: beside the first line that matches. */
export interface Anchor {
  side: "before" | "after";
  regex: string;
}

/** `siblings` went after the same line earlier in the run, and stay ahead, so that the script's order is kept. */
export function addBeside(
  text: string,
  lines: string,
  { side, regex }: Anchor,
  siblings: (string | Block)[],
): string {
  const pattern = new RegExp(regex, "m");
  const found = findLine(text, (line) => pattern.test(line));
  if (!found && side === "before") return appendLines(text, lines);
  if (!found) throw new Error(`No line matches ${regex}, so there is no place to put the text after it`);

  const extent = aroundBlock(text, found);
  let at = side === "before" ? extent.start : extent.next;
  const firstLines = siblings.map((each) => (typeof each === "string" ? each : marker("BEGIN", each)));
  while (side === "after" && at < text.length) {
    const line = lineAround(text, at);
    if (!firstLines.includes(text.slice(line.start, line.end))) break;
    at = aroundBlock(text, line).next;
  }
  if (at === text.length) return appendLines(text, lines);
  const end = text.startsWith("\r\n", found.end) ? "\r\n" : "\n";
  return text.slice(0, at) + `${lines}\n`.replaceAll("\n", end) + text.slice(at);
}

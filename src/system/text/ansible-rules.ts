import type { Anchor } from "./anchors.ts";
import { type LineOptions, type LineSpan, search } from "./lines.ts";
import { appendLines } from "./placement.ts";
import { expander } from "./replacing.ts";

// Where Ansible's lineinfile and blockinfile put a text, so that an import leaves the file as they did.

function lineThat(text: string, test: (line: string) => boolean, isFirst: boolean): LineSpan | undefined {
  let span: LineSpan | undefined;
  search(text, test, (start, end, next) => {
    span = { start, end, next };
    return isFirst;
  });
  return span;
}

/** Beside the last line that matches, or at the end. "^" stands for the start of the file. */
export function addAsAnsible(
  text: string,
  lines: string,
  anchor: Anchor | undefined,
  isFirst = false,
): string {
  const pattern = anchor && new RegExp(anchor.regex, "m");
  const found = pattern && lineThat(text, (line) => pattern.test(line), isFirst || anchor.regex === "^");
  const at = found && (anchor?.side === "before" ? found.start : found.next);
  if (!found || at === undefined || at === text.length) return appendLines(text, lines);
  const end = text.startsWith("\r\n", found.end) ? "\r\n" : "\n";
  return text.slice(0, at) + `${lines}\n`.replaceAll("\n", end) + text.slice(at);
}

export function withLineAsAnsible(
  text: string,
  line: string,
  regex: RegExp | undefined,
  { match, useGroups }: LineOptions,
  anchor: Anchor | undefined,
): string {
  const isFirst = match === "first";
  const found = regex && lineThat(text, (each) => regex.test(each), isFirst);
  if (found) {
    const groups = useGroups ? regex.exec(text.slice(found.start, found.end)) : null;
    return text.slice(0, found.start) + (groups ? expander(line)(groups) : line) + text.slice(found.end);
  }
  return useGroups || lineThat(text, (each) => each === line, true)
    ? text
    : addAsAnsible(text, line, anchor, isFirst);
}

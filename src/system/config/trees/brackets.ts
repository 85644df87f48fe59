import { lineAround } from "../../text/lines.ts";
import { indentAt, insertLines, matchAt, splice } from "../format.ts";

// Members between braces, with commas between them, as all of JSON, YAML and TOML have.

export type Span = [start: number, end: number];

const COMMA = /(?:\s|(?:#|\/\/).*(?!.)|\/\*(?:(?!\*\/)[\s\S])*\*\/)*,/y;
const REST_OF_LINE = /[ \t]*(?:(?:#|\/\/).*|\/\*(?:(?!\*\/).)*\*\/[ \t]*)?\r*\n/y;

function commaAfter(text: string, at: number): number | undefined {
  const found = matchAt(COMMA, text, at);
  return found ? at + found[0].length - 1 : undefined;
}

const startsLine = (text: string, at: number): boolean =>
  lineAround(text, at).start + indentAt(text, at).length === at;

/** Adds a member after `last`: on a line of its own if that has one. `spell` then gets its indent. */
export function addMember(text: string, [start, end]: Span, spell: (indent?: string) => string): string {
  const comma = commaAfter(text, end);
  const after = comma === undefined ? end : comma + 1;
  const rest = matchAt(REST_OF_LINE, text, after);
  if (!rest || !startsLine(text, start)) return splice(text, end, end, `, ${spell()}`);
  const indent = indentAt(text, start);
  const member = indent + spell(indent) + (comma === undefined ? "" : ",");
  const added = insertLines(text, after + rest[0].length, member.split("\n"));
  return comma === undefined ? splice(added, end, end, ",") : added;
}

/** Removes a member and one comma, with its lines if it has them to itself. */
export function cutMember(text: string, members: Span[], index: number): string {
  const [start, end] = members[index] as Span;
  const previous = members[index - 1];
  const own = commaAfter(text, end);
  const comma = own ?? (previous && commaAfter(text, previous[1]));
  const rest = own === undefined ? text : splice(text, own, own + 1);
  const tail = startsLine(rest, start) && matchAt(REST_OF_LINE, rest, end);
  const spaces = own === undefined ? 0 : (matchAt(/[ \t]*/y, rest, end)?.[0].length ?? 0);
  const cut = tail
    ? splice(rest, lineAround(rest, start).start, end + tail[0].length)
    : splice(rest, start, end + spaces);
  if (own !== undefined || comma === undefined) return cut;
  return splice(cut, comma, /^,[ \t]*$/.test(text.slice(comma, start)) ? start : comma + 1);
}

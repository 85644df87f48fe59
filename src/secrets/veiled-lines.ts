import { MASK } from "./masking.ts";
import type { Span } from "./unquoted.ts";

/** Where the secrets are in a file before and after a change. It tells nothing of their text. */
export interface Marks {
  old: Span[];
  now: Span[];
  /** The old text may hold a secret that nobody knows, anywhere. */
  isGuarded?: true;
}

interface Line {
  text: string;
  /** With its secrets masked. */
  shown: string;
  /** What stands before its first secret, if it has one. */
  lead?: string;
}

/** The start of a setting, such as `port = `, `"port": ` or `listen `. */
const NAME = /^[\s#;"']*([A-Za-z_][\w.-]*)["']?(?:\s*([=:])\s*|\s+)(?=[^=\s])/;
const SHORTEST_PIECE = 4;

const nameOf = ({ text }: Line): string | undefined => NAME.exec(text)?.[1];
const withoutValue = ({ text }: Line): string => (NAME.exec(text)?.[0] ?? "") + MASK;

function linesOf(whole: string, spans: Span[]): Line[] {
  let [next, start] = [0, 0];
  return whole.split("\n").map((text) => {
    const line: Line = { text, shown: "" };
    const end = start + text.length;
    let done = 0;
    for (let span = spans[next]; span && span[0] <= end; span = spans[++next]) {
      const before = text.slice(done, Math.max(0, span[0] - start));
      if (span[1] > start && span[0] < end) {
        line.lead ??= before;
        line.shown += before + MASK;
        done = span[1] - start;
      }
      if (span[1] > end) break;
    }
    line.shown += text.slice(done);
    start = end + 1;
    return line;
  });
}

function onlyIn(lines: Line[], others: Line[]): Line[] {
  const texts = new Set(others.map(({ text }) => text));
  return lines.filter(({ text }) => !texts.has(text));
}

/** A line that starts as a secret's line does is an earlier value of it, or one of the same sort. */
function hideSiblings(lines: Line[]): void {
  const secret = lines.filter(({ lead }) => /\p{L}/u.test(lead ?? ""));
  const leads = [...new Set(secret.map(({ lead = "" }) => lead.trimStart()))];
  const names = new Set(secret.filter(({ lead = "" }) => NAME.exec(`${lead}x`)?.[2]).map(nameOf));
  for (const line of lines.filter(({ lead }) => lead === undefined)) {
    const start = /^[\s#;]*/.exec(line.text)?.[0] ?? "";
    const lead = leads.find((text) => line.text.startsWith(text, start.length));
    if (lead !== undefined) line.shown = start + lead + MASK;
    else if (names.has(nameOf(line))) line.shown = withoutValue(line);
  }
}

/** Any line that goes may be the one that a new secret replaces, unless an ordinary setting takes its place. */
function hideReplaced(removed: Line[], added: Line[]): void {
  const namesOf = (isSecret: boolean) =>
    new Set(
      added.filter(({ lead }) => (lead !== undefined) === isSecret).flatMap((line) => nameOf(line) ?? []),
    );
  const [secret, ordinary] = [namesOf(true), namesOf(false)];
  for (const line of removed) {
    const name = nameOf(line) ?? "";
    if (secret.has(name)) line.shown = withoutValue(line);
    else if (!ordinary.has(name)) line.shown = MASK;
  }
}

function piecesOf({ text }: Line): string[] {
  const value = text.replace(NAME, "");
  return Array.from({ length: value.length - SHORTEST_PIECE + 1 }, (_, at) =>
    value.slice(at, at + SHORTEST_PIECE),
  );
}

/** Leaves only what the change itself brings. An edit within a line carries the rest of that line over. */
function hideAllOld(old: Line[], now: Line[], removed: Line[], added: Line[]): void {
  const names = new Set(added.flatMap((line) => nameOf(line) ?? []));
  const pieces = new Set(removed.flatMap(piecesOf));
  const fresh = new Set(added);
  for (const line of [...old, ...now].filter((each) => each.text !== "" && !fresh.has(each)))
    line.shown = names.has(nameOf(line) ?? "") ? withoutValue(line) : MASK;
  for (const line of added)
    if (piecesOf(line).some((piece) => pieces.has(piece))) line.shown = withoutValue(line);
}

/** What a diff may show of each line of a file's old and new text. */
export function veiledLines(oldText: string, nowText: string, marks: Marks): [old: string[], now: string[]] {
  const [old, now] = [linesOf(oldText, marks.old), linesOf(nowText, marks.now)];
  const [removed, added] = [onlyIn(old, now), onlyIn(now, old)];
  hideSiblings([...old, ...now]);
  if (added.some(({ lead }) => lead !== undefined)) hideReplaced(removed, added);
  if (marks.isGuarded) hideAllOld(old, now, removed, added);
  return [old.map(({ shown }) => shown), now.map(({ shown }) => shown)];
}

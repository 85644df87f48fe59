import { applyEdit, isEdited, lineTest, type TextEdit } from "./edits.ts";
import { findLine, lineAround } from "./lines.ts";
import { decodeTextFile, type TextFile } from "./text-file.ts";

/** How a new edit gets on with the earlier ones of the same file. Each is given by its index among them. */
export interface Settlement {
  /** What to write, so that the next run leaves the same bytes. Undefined if each run would leave others. */
  file: TextFile | undefined;
  /** An edit that the new one takes back. */
  rival?: number;
  /** Whether the next run would have nothing to do. */
  isCalm: boolean;
}

const MOST_RUNS = 6;
/** The next run's edits look ahead too. Each one that is followed in that doubles the work. */
const NESTED_EDITS = 6;
/** Beyond this a rival is only named, as trying whole runs would take minutes. */
const LOOK_AHEAD_CHARACTERS = 16 << 20;
const REREAD_CHARACTERS = 1 << 20;

/** The file as the next assertion would read it: an edit can change what its line ends are taken to be. */
function holding(file: TextFile, text: string): TextFile {
  if (text === file.text) return file;
  return text.length > REREAD_CHARACTERS ? { ...file, text } : decodeTextFile(file.encode(text));
}

const isSame = (a: TextFile, b: TextFile): boolean =>
  a.text === b.text && a.encode("\xe9\n").equals(b.encode("\xe9\n"));

function holds(file: TextFile, edits: TextEdit[], index: number): boolean {
  try {
    return isEdited(file, edits[index] as TextEdit, edits.slice(0, index));
  } catch {
    return false;
  }
}

/** The lines in which two texts differ, from each. */
function changedLines(a: string, b: string): string[] {
  const shorter = Math.min(a.length, b.length);
  let [head, tail] = [0, 0];
  while (head < shorter && a.charCodeAt(head) === b.charCodeAt(head)) head++;
  while (tail < shorter - head && a.charCodeAt(a.length - 1 - tail) === b.charCodeAt(b.length - 1 - tail))
    tail++;
  return [a, b].map((text) =>
    text.slice(lineAround(text, head).start, lineAround(text, text.length - tail).next),
  );
}

/** An edit of lines that looks for none of those that changed is not tried again, so that a long list stays quick. */
function findRival(before: TextFile, after: TextFile, edits: TextEdit[]): number | undefined {
  const changed = edits.length > 1 ? changedLines(before.text, after.text) : [];
  const index = edits.slice(0, -1).findIndex((edit, at) => {
    const isAloof =
      (edit.kind === "line" || edit.kind === "noLine") &&
      !changed.some((text) => findLine(text, lineTest(edit)));
    return !isAloof && !holds(after, edits, at) && holds(before, edits, at);
  });
  return index < 0 ? undefined : index;
}

/** What one more run would leave. Undefined if it would fail, which it then reports by itself. */
function afterRun(start: TextFile, edits: TextEdit[]): TextFile | undefined {
  let file: TextFile | undefined = start;
  let isCalm = true;
  try {
    for (const [at, edit] of edits.entries()) {
      if (!file) break;
      const text = applyEdit(file, edit, edits.slice(0, at));
      if (text === file.text) continue;
      const looksAhead = at < Math.min(NESTED_EDITS, edits.length - 1);
      if (looksAhead) ({ file, isCalm } = settle(file, text, edits.slice(0, at + 1), isCalm));
      else file = holding(file, text);
    }
    return file;
  } catch {
    return undefined;
  }
}

/**
 * Looks ahead from the last of `edits`, which turns `before` into `text`.
 * `wasCalm` says that the others all held together.
 */
export function settle(before: TextFile, text: string, edits: TextEdit[], wasCalm: boolean): Settlement {
  let file = holding(before, text);
  const rival = findRival(before, file, edits);
  // The engine asserts again anyway, which will do for a file too large to try twice.
  const holdsItself = text.length > REREAD_CHARACTERS || holds(file, edits, edits.length - 1);
  if (wasCalm && rival === undefined && holdsItself) return { file, isCalm: true };
  if (text.length > LOOK_AHEAD_CHARACTERS) return { file, rival, isCalm: false };
  for (let run = 0; run < MOST_RUNS; run++) {
    const next = afterRun(file, edits);
    if (!next) return { file, rival, isCalm: false };
    if (isSame(next, file)) return { file, rival, isCalm: edits.every((_, at) => holds(file, edits, at)) };
    file = next;
  }
  return { file: undefined, rival, isCalm: false };
}

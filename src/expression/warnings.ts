import type { Place } from "../sdk/node.ts";
import { declareKeys, type KeyedValues } from "../system/keys.ts";

const WARNING = declareKeys<string>("expression warning");

/** Notes a warning once for a run, however often the expression is evaluated, and by whichever user. */
export function noteWarning(notes: KeyedValues, place: Place | undefined, text: string): void {
  const located = place ? `${place.filename}:${place.line}:${place.column}: ${text}` : text;
  if (!notes.has(WARNING(located))) notes.set(WARNING(located), located);
}

/** Gives a function that gives the warnings noted since its last call. */
export function newWarnings({ ledger }: KeyedValues): () => string[] {
  const given = new Set<string>();
  let position = 0;
  return () => {
    if (position === ledger.position) return [];
    const noted = ledger.since(position).map((update) => WARNING.subjectOf(update[0]));
    position = ledger.position;
    return noted.filter(
      (text): text is string => text !== undefined && !given.has(text) && Boolean(given.add(text)),
    );
  };
}

import type { Json } from "../system/ledger.ts";

/** What came of one step, or of several together. */
export interface Tally {
  rectified: boolean;
  skipped: boolean;
  failed: boolean;
  result: Json;
  /** Set when the steps after it must not run. Only a `failure` lets `onFailure` and `always` run. */
  stop?: "failure" | "abort";
}

export const SKIPPED: Tally = { rectified: false, skipped: true, failed: false, result: null };
export const PASSED: Tally = { ...SKIPPED, skipped: false };
export const ABORTED: Tally = { ...SKIPPED, stop: "abort" };

export function together(first: Tally, second: Tally): Tally {
  return {
    rectified: first.rectified || second.rectified,
    skipped: first.skipped && second.skipped,
    failed: first.failed || second.failed,
    result: null,
    stop: second.stop ?? first.stop,
  };
}

/** What `steps.<id>` holds. `loop` has the items of a `forEach`, and what came of each that was reached. */
export function stepValue({ stop: _, ...tally }: Tally, loop?: { items: Json[]; each: Tally[] }): Json {
  if (!loop) return tally;
  const items = loop.each.map(({ stop: _, ...own }, index) => ({ item: loop.items[index] ?? null, ...own }));
  return {
    ...tally,
    result: loop.each.map(({ result }) => result).filter((result) => result !== null),
    items,
  };
}

import type { Json } from "./ledger.ts";

/** What the change for an earlier item did for a later one. Null if that needed none. */
export type EarlyOutcome = { result: Json; diff?: string } | "unfinished" | null;

export interface JointChange {
  /** For the first of the later items. */
  outcomes: EarlyOutcome[];
  /** The rest of the loop is then taken item by item. */
  hasFailed: boolean;
}

/** What an assertion in a `forEach` is told of the items after its own. It is plain data. */
export interface LoopAhead {
  /** Their arguments, evaluated and not yet checked. */
  later: Record<string, Json | undefined>[];
  /** `join`: its change may be theirs too. `mend`: such a change has failed before it was done with this item. */
  turn?: "join" | "mend";
  /** Set by an asserter that has tried to join. */
  joint?: JointChange;
}

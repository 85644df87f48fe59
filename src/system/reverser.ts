import type { Json } from "./ledger.ts";
import type { System } from "./system.ts";

/** What undo did about one change. */
export interface Reversed {
  /** `asserted` when it was as before already. `skipped` needs a `reason`. */
  status: "rectified" | "asserted" | "skipped";
  result: Record<string, Json>;
  reason?: string;
  /**
   * With `skipped`: it should have been restored and could not be, so the run is only partly undone and undo exits 1.
   * It is not tried again. For what a later undo could mend, throw.
   */
  incomplete?: boolean;
  /** What someone did after the run, in words. Unless undo is `forced`, report it and change nothing. */
  conflict?: string;
  /** With `conflict`: a forced undo does not get past it either. */
  withstandsForce?: boolean;
}

/** What a change was made to, so that undo can order it among the others. */
export interface Target {
  path?: string;
  /** Such as `service:nginx`: the `subject` of an argument, and its value. */
  subject?: string;
  /** Another subject that `wasActive` is true of, as for the umbrella unit of a service. */
  standsFor?: string;
  /** Whether the subject was at work before. If it was not, it has no old configuration to pick up. */
  wasActive?: boolean;
  /** The subjects that came with the change and go with it, so that no handler is run again for them. */
  brought?: string[];
}

export interface UndoContext {
  forced: boolean;
  /** Reversing the earlier changes may bring back what this one lacks. If it throws, it is tried again after them. */
  mayWait: boolean;
  /** Saves text that a forced undo is about to overwrite, and gives its path. */
  keep(name: string, text: string): string;
}

/** Takes back one kind of change. `Data` is stored in journals, so its fields can be added to and never changed. */
export interface Reverser<Data> {
  target?(data: Data): Target;
  /** Changes the host only through `system`, because each undo is previewed first. */
  reverse(data: Data, system: System, undo: UndoContext): Promise<Reversed>;
}

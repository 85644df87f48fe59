import type { Recorder } from "../system/changes.ts";
import { fits, roomFor, TOO_LARGE } from "./eviction.ts";

/** Stands in for the journal in a preview, to warn of what would be too large to keep. */
export class PredictedJournal {
  #bytes = 0;

  /** Gives why the change would not be reversible, if so. */
  beforePath(...[, before, intent]: Parameters<Recorder["beforePath"]>): string | undefined {
    if (before?.type !== "file" || !intent.rewrites) return undefined;
    if (!fits(this.#bytes + roomFor(before))) return TOO_LARGE;
    this.#bytes += roomFor(before);
    return undefined;
  }
}

import { type Counts, type RunRecord, STATUSES } from "../engine/records.ts";

/** The steps of one host's rollback. Its summary counts them with the run's own, which would read as more changes. */
export class RollbackTally {
  #counts: Counts | undefined;
  #isLost = false;

  note(record: RunRecord): void {
    if (record.kind !== "step") return;
    if (record.rollback) {
      this.#counts ??= { asserted: 0, rectified: 0, wouldRectify: 0, skipped: 0, failed: 0 };
      this.#counts[record.status]++;
    } else if (this.#counts && record.status === "failed" && record.name === "run") this.#isLost = true;
  }

  get ending(): "done" | "failed" | undefined {
    if (!this.#counts) return undefined;
    return this.#counts.failed || this.#isLost ? "failed" : "done";
  }

  /** How many changes it has left, such as those of commands. */
  get skipped(): number {
    return this.#counts?.skipped ?? 0;
  }

  /** The counts of the run itself. */
  subtractedFrom(summary: Counts): Counts {
    const own = { ...summary };
    for (const status of STATUSES) own[status] -= this.#counts?.[status] ?? 0;
    return own;
  }
}

export const ROLLBACK_LOOKS = {
  done: { text: "↩ Rolled back", color: "yellow" },
  failed: { text: "✗ Not wholly rolled back", color: "red" },
} as const;

import type { RunRecord, StepRecord } from "../engine/records.ts";
import { oneLine } from "./pretty.ts";
import type { Colors } from "./terminal.ts";

/** So many lines of parts that changed nothing are shown one by one. */
const SHOWN_IN_FULL = 40;
const MOST_NAMES = 3;

/** Keeps the output of a large tree short: a stretch of steps in parts that changed nothing becomes one line. */
export class Folding {
  #shown = 0;
  #stretch: { asserted: number; skipped: number; uncertain: number; parts: Set<string> } | undefined;

  /** Gives whether the record is folded, and so not to be printed. */
  takes(record: RunRecord): boolean {
    if (
      record.kind !== "step" ||
      typeof record.part !== "string" ||
      !isQuiet(record) ||
      ++this.#shown <= SHOWN_IN_FULL
    )
      return false;
    this.#stretch ??= { asserted: 0, skipped: 0, uncertain: 0, parts: new Set() };
    this.#stretch[record.status === "asserted" ? "asserted" : "skipped"]++;
    if (record.isUncertain) this.#stretch.uncertain++;
    if (this.#stretch.parts.size <= MOST_NAMES)
      this.#stretch.parts.add(record.part.replace(/(\[| > ).*/s, ""));
    return true;
  }

  /** The line for what has been folded since the last call, if anything has. */
  release(colors: Colors): string[] {
    if (!this.#stretch) return [];
    const { asserted, skipped, uncertain, parts } = this.#stretch;
    this.#stretch = undefined;
    const counts = Object.entries({ asserted, skipped }).flatMap(([word, count]) =>
      count ? `${count} ${word}` : [],
    );
    const names = [...parts].slice(0, MOST_NAMES).join(", ") + (parts.size > MOST_NAMES ? " and more" : "");
    const doubts = uncertain ? `, of which the preview cannot judge ${uncertain}` : "";
    return [`${colors.green(`✓ ${counts.join(", ")}`)} ${colors.dim(`in ${oneLine(names, 100)}${doubts}`)}`];
  }
}

const isQuiet = ({ status }: StepRecord): boolean => status === "asserted" || status === "skipped";

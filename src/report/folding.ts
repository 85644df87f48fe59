import type { RunRecord, StepRecord } from "../engine/records.ts";
import { prettyLines } from "./pretty.ts";
import type { Colors } from "./terminal.ts";
import { oneLine } from "./text.ts";

/** So many lines of parts that changed nothing are shown one by one. */
const SHOWN_IN_FULL = 40;
const MOST_NAMES = 3;

const isQuiet = ({ status }: StepRecord): boolean => status === "asserted" || status === "skipped";
const isPlainSkip = (record: RunRecord): record is StepRecord & { status: "skipped" } =>
  record.kind === "step" && record.status === "skipped" && !record.reason && record.name !== "Undo";

/**
 * Keeps one host's output short. What the tags leave out is only counted. The skipped items of a loop are one line,
 * and so is a stretch of steps in parts that changed nothing.
 */
export class Folding {
  readonly #colors: Colors;
  #shown = 0;
  #stretch: { asserted: number; skipped: number; uncertain: number; parts: Set<string> } | undefined;
  #skips: { first: StepRecord; items: string[]; count: number } | undefined;

  constructor(colors: Colors) {
    this.#colors = colors;
  }

  /** The lines to print now. */
  linesFor(record: RunRecord, width: number): string[] {
    if (isPlainSkip(record) && record.place === undefined) return [];
    if (this.#joinsSkips(record)) return [];
    const lines = this.releaseSkips(width);
    if (this.#joinsStretch(record)) return lines;
    lines.push(...this.#releaseStretch());
    if (!isPlainSkip(record) || record.item === undefined)
      return [...lines, ...prettyLines(record, this.#colors, width)];
    this.#skips = { first: record, items: [record.item], count: 1 };
    return lines;
  }

  #joinsSkips(record: RunRecord): boolean {
    if (!this.#skips || !isPlainSkip(record) || record.item === undefined) return false;
    const { first, items } = this.#skips;
    if (record.place !== first.place || record.part !== first.part) return false;
    if (++this.#skips.count <= MOST_NAMES) items.push(record.item);
    return true;
  }

  releaseSkips(width: number): string[] {
    if (!this.#skips) return [];
    const { first, items, count } = this.#skips;
    this.#skips = undefined;
    const item = items.join(", ") + (count > MOST_NAMES ? ` and ${count - MOST_NAMES} more` : "");
    return prettyLines({ ...first, item }, this.#colors, width);
  }

  #joinsStretch(record: RunRecord): boolean {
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

  #releaseStretch(): string[] {
    if (!this.#stretch) return [];
    const { green, dim } = this.#colors;
    const { asserted, skipped, uncertain, parts } = this.#stretch;
    this.#stretch = undefined;
    const counts = Object.entries({ asserted, skipped }).flatMap(([word, count]) =>
      count ? `${count} ${word}` : [],
    );
    const names = [...parts].slice(0, MOST_NAMES).join(", ") + (parts.size > MOST_NAMES ? " and more" : "");
    const doubts = uncertain ? `, of which the preview cannot judge ${uncertain}` : "";
    return [`${green(`✓ ${counts.join(", ")}`)} ${dim(`in ${oneLine(names, 100)}${doubts}`)}`];
  }
}

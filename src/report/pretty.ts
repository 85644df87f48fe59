import { type Counts, type PastRun, type RunRecord, STATUSES } from "../engine/records.ts";
import type { Json } from "../system/ledger.ts";
import { LOOKS, stepLines, WIDEST_RESULT } from "./step-lines.ts";
import type { Colors } from "./terminal.ts";
import { fill, oneLine, printable, wrap } from "./text.ts";

const WIDEST_FACT = 100;

export function summaryText(counts: Counts, colors: Colors): string {
  const parts = STATUSES.filter((status) => counts[status]).map((status) =>
    colors[LOOKS[status].color](`${counts[status]} ${LOOKS[status].word}`),
  );
  if (counts.ignored) parts.push(colors.dim(`${counts.ignored} ignored`));
  const doubts = counts.uncertain
    ? colors.yellow(` (the preview cannot judge ${counts.uncertain} of them)`)
    : "";
  return (parts.join(", ") || "no assertions") + doubts;
}

function historyLines({ run, status, rectified, script }: PastRun, colors: Colors, width: number): string[] {
  const [id, state = "", file] = [run, status, script].map((text) => oneLine(String(text), WIDEST_RESULT));
  const count = rectified === undefined ? "" : `${Number(rectified)} rectified`;
  const paint = status === "done" ? colors.green : colors.yellow;
  return fill([`${colors.bold(id)}  ${paint(state.padEnd(6))} ${count.padStart(13)}`, `  ${file}`], width, 4);
}

/** JSON in which a small list or object below the first two levels takes one line. */
function factLines(value: Json, width: number, lead = "", depth = 0): string[] {
  const flat = lead + JSON.stringify(value, null, 1).replace(/\n */g, " ");
  if (typeof value !== "object" || value === null || (depth > 1 && flat.length < width)) return [flat];
  const [indent, isList] = ["  ".repeat(depth), Array.isArray(value)];
  const members = Object.entries(value).map(([key, part]) =>
    factLines(part, width, `${indent}  ${isList ? "" : `${JSON.stringify(key)}: `}`, depth + 1).join("\n"),
  );
  return [lead + (isList ? "[" : "{"), ...members.join(",\n").split("\n"), indent + (isList ? "]" : "}")];
}

/** A record as a person reads it, in lines of about `width`. */
export function prettyLines(record: RunRecord, colors: Colors, width: number): string[] {
  switch (record.kind) {
    case "step":
      return stepLines(record, colors, width);
    case "heading":
      return wrap(printable(String(record.description)), width, 4).map((line) => colors.bold(line));
    case "message":
      return printable(String(record.message))
        .split("\n")
        .map((line, index) => `${index === 0 ? colors.cyan("»") : " "} ${line}`);
    case "pastRun":
      return historyLines(record, colors, width);
    case "summary":
      return [summaryText(record.summary, colors)];
    case "facts":
      return factLines(record.facts ?? null, Math.min(width, WIDEST_FACT)).map(printable);
  }
}

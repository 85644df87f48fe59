import {
  type Counts,
  type PastRun,
  type RunRecord,
  STATUSES,
  type Status,
  type StepRecord,
} from "../engine/records.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { errorLines, printable } from "./error-text.ts";
import type { Colors } from "./terminal.ts";

const WIDEST_RESULT = 100;
const WIDEST_ITEM = 40;
const INDENT = "    ";

const LOOKS: Record<
  Status,
  { mark: string; word: string; color: "green" | "yellow" | "cyan" | "dim" | "red" }
> = {
  asserted: { mark: "✓", word: "asserted", color: "green" },
  rectified: { mark: "✎", word: "rectified", color: "yellow" },
  wouldRectify: { mark: "~", word: "would rectify", color: "cyan" },
  skipped: { mark: "-", word: "skipped", color: "dim" },
  failed: { mark: "✗", word: "failed", color: "red" },
};

export function oneLine(text: string, width: number): string {
  const flat = printable(text).replace(/\s+/g, " ").trim();
  return flat.length > width ? `${flat.slice(0, width - 1)}…` : flat;
}

/** The texts in a result identify it. The rest is named, so that a bare number is not a riddle. */
function resultText(result: Json | undefined): string {
  if (!isRecord(result)) return result === undefined || result === null ? "" : String(result);
  const parts = Object.entries(result).map(([name, value], index) => {
    if (value === "" || value === null || (Array.isArray(value) && value.length === 0)) return "";
    const isWords = [value].flat().every((word) => typeof word === "string");
    const text = isWords ? [value].flat().join(" ") : JSON.stringify(value);
    return index === 0 && isWords ? text : `${name}=${text}`;
  });
  return parts.filter(Boolean).join(" ");
}

function diffLines(diff: string, colors: Colors): string[] {
  return printable(diff)
    .trimEnd()
    .split("\n")
    .map((line) => {
      if (/^(---|\+\+\+) \//.test(line)) return colors.bold(line);
      return line.startsWith("+")
        ? colors.green(line)
        : line.startsWith("-")
          ? colors.red(line)
          : line.startsWith("@@")
            ? colors.cyan(line)
            : line;
    });
}

function stepLines(record: StepRecord, colors: Colors): string[] {
  const { status, name, part, item, isUncertain } = record;
  const shown = resultText(record.result);
  const own = item === undefined || shown.includes(item) ? "" : `[${item}]`;
  const { mark, word, color } = LOOKS[status];
  const { description, handler, diff, reason, error, ignored, secret } = record;
  const notes = [description, handler && `handler: ${handler}`, ignored && "ignored"]
    .filter(Boolean)
    .join("; ");
  const headline = [
    colors[color](`${isUncertain ? "?" : mark} ${word.padEnd(status === "wouldRectify" ? 0 : 9)}`),
    oneLine(name, WIDEST_RESULT),
    own && oneLine(own, WIDEST_ITEM),
    shown && colors.dim(oneLine(shown, WIDEST_RESULT)),
    part && colors.dim(`in ${oneLine(String(part), WIDEST_RESULT)}`),
    notes && `(${oneLine(notes, WIDEST_RESULT)})`,
  ];
  const details = [
    ...(typeof reason === "string"
      ? printable(reason)
          .split("\n")
          .map((line) => colors.dim(line))
      : []),
    ...(typeof diff === "string" ? diffLines(diff, colors) : []),
    ...(error ? errorLines(error, colors, !secret) : []),
  ];
  return [headline.filter(Boolean).join(" "), ...details.map((line) => INDENT + line)];
}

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

function historyLine({ run, status, rectified, script }: PastRun, colors: Colors): string {
  const state = oneLine(String(status), WIDEST_RESULT).padEnd(13);
  const count = rectified === undefined ? "" : `${Number(rectified)} rectified`;
  const [id, file] = [run, script].map((text) => oneLine(String(text), WIDEST_RESULT));
  return `${colors.bold(id)}  ${status === "done" ? colors.green(state) : colors.yellow(state)}  ${count.padEnd(13)}  ${file}`;
}

/** A record as a person reads it. */
export function prettyLines(record: RunRecord, colors: Colors): string[] {
  switch (record.kind) {
    case "step":
      return stepLines(record, colors);
    case "heading":
      return [colors.bold(printable(String(record.description)))];
    case "message":
      return printable(String(record.message))
        .split("\n")
        .map((line, index) => `${index === 0 ? colors.cyan("»") : " "} ${line}`);
    case "pastRun":
      return [historyLine(record, colors)];
    case "summary":
      return [summaryText(record.summary, colors)];
    case "facts":
      return printable(JSON.stringify(record.facts ?? null, null, 2)).split("\n");
  }
}

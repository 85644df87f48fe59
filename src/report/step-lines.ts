import type { Status, StepRecord } from "../engine/records.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { errorLines } from "./error-text.ts";
import type { Colors } from "./terminal.ts";
import { fill, lengthOf, oneLine, printable, wordsOf, wrap } from "./text.ts";

export const WIDEST_RESULT = 100;
const WIDEST_ITEM = 40;
const MOST_OUTPUT_LINES = 10;
const WIDEST_OUTPUT = 300;
const INDENT = "    ";

export const LOOKS: Record<Status, { mark: string; word: string; color: keyof Colors }> = {
  asserted: { mark: "✓", word: "asserted", color: "green" },
  rectified: { mark: "✎", word: "rectified", color: "yellow" },
  wouldRectify: { mark: "~", word: "would rectify", color: "cyan" },
  skipped: { mark: "-", word: "skipped", color: "dim" },
  failed: { mark: "✗", word: "failed", color: "red" },
};

/** The texts in a result identify it. The rest is named, so that a bare number is not a riddle. */
function resultText({ name: asserter, result }: StepRecord): string {
  if (!isRecord(result)) return result === undefined || result === null ? "" : String(result);
  const parts = Object.entries(result).map(([name, value], index) => {
    if (value === "" || value === null || (Array.isArray(value) && value.length === 0)) return "";
    if (isOutput(name, value) || (name === "exitCode" && value === 0)) return "";
    const isWords = [value].flat().every((word) => typeof word === "string");
    const text = isWords ? [value].flat().join(" ") : JSON.stringify(value);
    if (index === 1 && /^(file|toFile|toDirectory|target)$/.test(name)) return `→ ${text}`;
    return isWords && (index === 0 || (asserter === "Undo" && name === "path")) ? text : `${name}=${text}`;
  });
  return parts.filter(Boolean).join(" ");
}

const isOutput = (name: string, value: Json | undefined): value is string =>
  (name === "stdout" || name === "stderr") && typeof value === "string";

/** The end of what a command printed, unless the error has it. The margin keeps it from passing for Trowel's own lines. */
function outputLines({ result, error }: StepRecord, colors: Colors, width: number): string[] {
  return Object.entries(isRecord(result) ? result : {}).flatMap(([name, value]) => {
    if (!isOutput(name, value) || value.trim() === "") return [];
    const all = value.trimEnd().split(/\r*\n|\r+/);
    if (
      error?.message
        .split("\n")
        .slice(1)
        .includes(String(all.at(-1)))
    )
      return [];
    const earlier = all.length > MOST_OUTPUT_LINES + 1 ? all.length - MOST_OUTPUT_LINES : 0;
    const shown = all
      .slice(earlier)
      .map((line) => printable(line.length > WIDEST_OUTPUT ? `${line.slice(0, WIDEST_OUTPUT)}…` : line));
    const margin = name === "stderr" ? colors.yellow("!") : colors.dim("│");
    return [...(earlier ? [colors.dim(`… ${earlier} earlier lines`)] : []), ...shown]
      .flatMap((line) => wrap(line, width - 2, 2))
      .map((line) => `${margin} ${line}`);
  });
}

function diffLines(diff: string, colors: Colors): string[] {
  const signs: Record<string, Colors["red"]> = { "+": colors.green, "-": colors.red, "@": colors.cyan };
  return printable(diff)
    .trimEnd()
    .split("\n")
    .map((line) => (/^(---|\+\+\+) \//.test(line) ? colors.bold : (signs[line.charAt(0)] ?? String))(line));
}

/** Empty if the result names the item anyway. Long items often differ only at their end, so that stays. */
function itemText(item: string | undefined, result: string): string {
  if (item === undefined) return "";
  const text = oneLine(String(item), Number.POSITIVE_INFINITY);
  if ([" ", "/", "="].some((before) => ` ${result} `.includes(`${before}${text} `))) return "";
  const half = WIDEST_ITEM / 2;
  return `[${text.length > WIDEST_ITEM ? `${text.slice(0, half - 1)}…${text.slice(-half)}` : text}]`;
}

function headline(record: StepRecord, colors: Colors, width: number): string[] {
  const { status, name, part, item, place, isUncertain, description, handler, ignored } = record;
  const { mark, word, color } = LOOKS[status];
  const result = oneLine(resultText(record), WIDEST_RESULT);
  const notes = [description, handler && `handler: ${handler}`, ignored && "ignored"]
    .filter(Boolean)
    .join("; ");
  // Each moves to the next line as a whole, if it fits there.
  const phrase = (text: string | undefined, paint: Colors["dim"] = String): string[] => {
    if (!text) return [];
    const pieces = lengthOf(text) + INDENT.length > width ? wordsOf(text) : [text];
    return pieces.map((piece) => ` ${paint(piece.trimStart())}`);
  };
  const pieces = [
    colors[color](`${isUncertain ? "?" : mark} ${word.padEnd(9)}`),
    ...phrase(oneLine(name, WIDEST_RESULT)),
    ...phrase(itemText(item, result)),
    ...phrase(result, colors.dim),
    ...phrase(place && `at ${oneLine(String(place), WIDEST_RESULT)}`, colors.dim),
    ...phrase(part && `in ${oneLine(String(part), WIDEST_RESULT)}`, colors.dim),
    ...phrase(notes && `(${oneLine(notes, WIDEST_RESULT)})`),
  ];
  return fill(pieces, width, INDENT.length);
}

/** A diff's lines are never broken, as they show a file exactly. */
export function stepLines(record: StepRecord, colors: Colors, width: number): string[] {
  const { diff, reason, error, secret } = record;
  const room = width - INDENT.length;
  const details = [
    ...(typeof reason === "string" ? wrap(printable(reason), room).map((line) => colors.dim(line)) : []),
    ...(typeof diff === "string" ? diffLines(diff, colors) : []),
    ...outputLines(record, colors, room),
    ...(error ? errorLines(error, colors, !secret, room) : []),
  ];
  return [...headline(record, colors, width), ...details.map((line) => INDENT + line)];
}

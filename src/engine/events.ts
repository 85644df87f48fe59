import type { Place } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";

export type ErrorReport = { message: string; file?: string; line?: number; column?: number; stack?: string };

/** One line of output. Its first key is its status. */
export type OutputRecord = { [key: string]: Json | undefined };

export type RunEvent =
  | { type: "record"; record: OutputRecord }
  /** Work has begun that may take a while. */
  | { type: "activity"; label: string; done?: number; total?: number }
  | { type: "message"; level: "info" | "warning" | "debug"; text: string };

export const STATUSES = ["asserted", "rectified", "wouldRectify", "skipped", "failed"] as const;
export type Status = (typeof STATUSES)[number];

export function statusOf(record: OutputRecord): string {
  return Object.keys(record)[0] ?? "";
}

function fullStack(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.cause instanceof Error ? `${error.stack}\nCaused by ${fullStack(error.cause)}` : error.stack;
}

/** An error as plain data. `fallback` is its place if it has none of its own. */
export function reportError(error: unknown, fallback: Place | undefined, debug: boolean): ErrorReport {
  const place = (error instanceof ScriptError && error.place) || fallback;
  return {
    message: errorMessage(error),
    ...(place && { file: place.filename, line: place.line, column: place.column }),
    ...(debug && { stack: fullStack(error) }),
  };
}

/** Carries an error that is in report form already, such as one from another process. */
export class ReportedError extends ScriptError {
  constructor({ message, file, line = 1, column = 1, stack }: ErrorReport) {
    super(message, file === undefined ? undefined : { filename: file, line, column });
    if (stack) this.stack = stack;
  }
}

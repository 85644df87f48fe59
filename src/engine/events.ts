import { fileURLToPath } from "node:url";
import type { Place } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage } from "../system/errors.ts";
import type { ErrorReport, RunRecord } from "./records.ts";

/** What a host leaves with the controller at the end of a turn. It is never shown. */
export interface Handover {
  type: "handover";
  /** The run's `SavedState`, which the controller only keeps and sends back. */
  state: string | undefined;
  /** The JSON text of all that the host has shared, and of the secrets in that. */
  published: string;
  /** How many tasks the run has had. */
  steps: number;
  epoch: number;
  hasJournal: boolean;
}

export type RunEvent = (
  | { type: "record"; record: RunRecord }
  /** Work has begun that may take a while. */
  | { type: "activity"; label: string; done?: number; total?: number }
  /** A `routine` one is left out in a run on several hosts. */
  | { type: "message"; level: "routine" | "info" | "warning" | "debug"; text: string }
  | Handover
) & {
  /** Its place among the events of a provisional run, which may reach the controller twice. */
  number?: number;
};

function fullStack(error: unknown): string | undefined {
  if (!(error instanceof Error)) return undefined;
  return error.cause instanceof Error ? `${error.stack}\nCaused by ${fullStack(error.cause)}` : error.stack;
}

/** Of the modules in a stack, only those of custom asserters have a whole path. */
function moduleLine(error: unknown): string | undefined {
  const thrown = error instanceof ScriptError ? error.cause : error;
  const frame =
    /^ +at (?:.*? \(|async )?(?!.*\/node_modules\/)((?:file:\/\/)?\/.*\.[cm]?js)(?:#run\d+)?(:\d+:\d+)\)?$/m;
  const [, file, position] = (thrown instanceof Error && frame.exec(thrown.stack ?? "")) || [];
  return file && (file.startsWith("file:") ? fileURLToPath(file) : file) + position;
}

/** An error as plain data. `fallback` is its place if it has none of its own. */
export function reportError(error: unknown, fallback: Place | undefined, debug: boolean): ErrorReport {
  const place = (error instanceof ScriptError && error.place) || fallback;
  const thrownAt = moduleLine(error);
  return {
    message: errorMessage(error),
    ...(place && { file: place.filename, line: place.line, column: place.column }),
    ...(error instanceof ScriptError && error.usedAt?.length ? { usedAt: error.usedAt } : {}),
    ...(thrownAt && { thrownAt }),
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

/** The event for a failure outside any assertion, such as in `connect`. */
export function failure(name: string, error: unknown, debug: boolean, place?: Place): RunEvent {
  return {
    type: "record",
    record: { kind: "step", status: "failed", name, error: reportError(error, place, debug) },
  };
}

import type { RunEvent } from "../engine/events.ts";
import type { RunRecord } from "../engine/records.ts";
import { json5Line } from "./json5-line.ts";
import { outputLine } from "./output-line.ts";
import { type Colors, colorsFor, columnsOf, type Terminal } from "./terminal.ts";
import { oneLine, printable, wrap } from "./text.ts";

export const FORMATS = ["pretty", "json5", "json"] as const;
export type Format = (typeof FORMATS)[number];

export type Activity = Extract<RunEvent, { type: "activity" }>;

/** Shows what happens. `host` is undefined in a local run. */
export interface View {
  show(event: RunEvent, host: string | undefined): void;
  close(): void;
}

const BAR_WIDTH = 24;

export function progressBar(done: number, total: number): string {
  const filled = Math.round(Math.max(0, Math.min(done / total, 1)) * BAR_WIDTH);
  return "█".repeat(filled) + "░".repeat(BAR_WIDTH - filled);
}

export function activityText({ label, done, total }: Activity, width: number): string {
  if (done === undefined || !total) return oneLine(label, width);
  const megabytes = (bytes: number): string => (bytes / 1e6).toFixed(1);
  return oneLine(`${label} ${progressBar(done, total)} ${megabytes(done)} of ${megabytes(total)} MB`, width);
}

export function messageText(
  { level, text }: Extract<RunEvent, { type: "message" }>,
  host: string | undefined,
  colors: Colors,
): string {
  const prefix = host === undefined ? "" : `${host}: `;
  const lines = wrap(printable(text), columnsOf(2) - prefix.length, 2).map((line) => prefix + line);
  return level === "warning" ? colors.yellow(lines.join("\n")) : colors.dim(lines.join("\n"));
}

/** Turns records into lines. It may hold some back, to fold them with those that follow. */
export interface Formatter {
  linesFor(record: RunRecord, host: string | undefined): string[];
  /** Gives up the lines that should not wait for a slow step. */
  held?(host: string | undefined): string[];
}

/** One record after another, with a spinner for the step in hand. */
class ListView implements View {
  readonly #terminal: Terminal;
  readonly #formatter: Formatter;
  readonly #hasSpinner: boolean;
  readonly #errorColors = colorsFor(2);

  constructor(terminal: Terminal, formatter: Formatter, hasSpinner: boolean) {
    this.#terminal = terminal;
    this.#formatter = formatter;
    this.#hasSpinner = hasSpinner;
  }

  show(event: RunEvent, host: string | undefined): void {
    const formatter = this.#formatter;
    const lines = event.type === "record" ? formatter.linesFor(event.record, host) : formatter.held?.(host);
    if (lines?.length) {
      if (this.#hasSpinner) this.#terminal.setLive(undefined);
      this.#terminal.print(lines.join("\n"));
    }
    if (event.type === "message") {
      this.#terminal.say(messageText(event, host, this.#errorColors));
    } else if (event.type === "activity" && this.#hasSpinner) {
      this.#terminal.setLive((frame, columns) => [
        `${this.#errorColors.cyan(frame)} ${activityText(event, columns - 3)}`,
      ]);
    }
  }

  close(): void {
    this.#terminal.setLive(undefined);
  }
}

export async function openListView(
  terminal: Terminal,
  { format, spinner, namesHosts }: { format: Format; spinner: boolean; namesHosts: boolean },
): Promise<View> {
  const stringify = format === "json" ? JSON.stringify : json5Line;
  const formatter: Formatter =
    format === "pretty"
      ? new (await import("./pretty-list.ts")).PrettyList(terminal, namesHosts)
      : { linesFor: (record, host) => [stringify(outputLine(record, host))] };
  return new ListView(terminal, formatter, spinner);
}

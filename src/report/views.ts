import type { RunEvent } from "../engine/events.ts";
import type { RunRecord } from "../engine/records.ts";
import { printable } from "./error-text.ts";
import { Folding } from "./folding.ts";
import { json5Line } from "./json5-line.ts";
import { outputLine } from "./output-line.ts";
import { oneLine, prettyLines } from "./pretty.ts";
import { type Colors, colorsFor, type Terminal } from "./terminal.ts";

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
  const lines = printable(text)
    .split("\n")
    .map((line) => (host === undefined ? line : `${host}: ${line}`));
  return level === "warning" ? colors.yellow(lines.join("\n")) : colors.dim(lines.join("\n"));
}

/** One record after another, in any format, with a spinner for the step in hand. */
export class ListView implements View {
  readonly #terminal: Terminal;
  readonly #format: Format;
  readonly #hasSpinner: boolean;
  readonly #namesHosts: boolean;
  readonly #foldings = new Map<string | undefined, Folding>();
  readonly #colors = colorsFor(1);
  readonly #errorColors = colorsFor(2);

  constructor(
    terminal: Terminal,
    { format, spinner, namesHosts }: { format: Format; spinner: boolean; namesHosts: boolean },
  ) {
    this.#terminal = terminal;
    this.#format = format;
    this.#hasSpinner = spinner;
    this.#namesHosts = namesHosts;
  }

  show(event: RunEvent, host: string | undefined): void {
    if (event.type === "message") {
      this.#terminal.say(messageText(event, host, this.#errorColors));
    } else if (event.type === "record") {
      const text = this.#recordText(event.record, host);
      if (text === undefined) return;
      if (this.#hasSpinner) this.#terminal.setLive(undefined);
      this.#terminal.print(text);
    } else if (event.type === "activity" && this.#hasSpinner) {
      this.#terminal.setLive((frame, columns) => [
        `${this.#errorColors.cyan(frame)} ${activityText(event, columns - 3)}`,
      ]);
    }
  }

  #recordText(record: RunRecord, host: string | undefined): string | undefined {
    if (this.#format !== "pretty")
      return (this.#format === "json" ? JSON.stringify : json5Line)(outputLine(record, host));
    const folding = this.#foldings.get(host) ?? new Folding();
    this.#foldings.set(host, folding);
    if (folding.takes(record)) return undefined;
    const [folded, own] = [folding.release(this.#colors), prettyLines(record, this.#colors)];
    if (this.#namesHosts)
      return [...folded, ...own].map((line) => `${this.#colors.bold(`${host}:`)} ${line}`).join("\n");
    if (record.kind !== "summary") return [...folded, ...own].join("\n");
    const time = this.#colors.dim(`in ${(process.uptime() - this.#terminal.runBegan).toFixed(2)} s`);
    return [...folded, "", `${host === undefined ? "" : `${host}: `}${own.join("\n")} ${time}`].join("\n");
  }

  close(): void {
    this.#terminal.setLive(undefined);
  }
}

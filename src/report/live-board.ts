import type { RunEvent } from "../engine/events.ts";
import type { Ending } from "../engine/request.ts";
import { colorsFor, type Painter } from "./terminal.ts";
import { oneLine } from "./text.ts";
import { type Activity, activityText, progressBar } from "./views.ts";

const MOST_ROWS = 10;
const WIDEST_NAME = 28;

interface Running {
  since: number;
  steps: number;
  activity: Activity | undefined;
}

/** The totals of a run, and the hosts that have been running longest. It has the same size for any fleet. */
export class LiveBoard {
  #total: number;
  #label = "";
  readonly #running = new Map<string, Running>();
  #ended: Record<Ending, number> = { done: 0, failed: 0, interrupted: 0 };
  readonly #colors = colorsFor(2);

  constructor(total: number) {
    this.#total = total;
  }

  note(event: RunEvent, host: string): void {
    const state = this.#running.get(host) ?? { since: Date.now(), steps: 0, activity: undefined };
    if (event.type === "activity") {
      this.#running.set(host, Object.assign(state, { activity: event }));
    } else if (event.type === "record" && event.record.kind === "step") {
      state.steps++;
      state.activity = undefined;
    }
  }

  restart(label: string, total: number): void {
    [this.#label, this.#total, this.#ended] = [`${label}: `, total, { done: 0, failed: 0, interrupted: 0 }];
  }

  finish(host: string, ending: Ending | undefined): void {
    this.#running.delete(host);
    if (ending) this.#ended[ending]++;
  }

  readonly paint: Painter = (frame, columns, rows) => {
    const { bold, cyan, dim, red } = this.#colors;
    const { done, failed, interrupted } = this.#ended;
    const ended = done + failed + interrupted;
    const waiting = this.#total - ended - this.#running.size;
    const totals = [
      bold(`${this.#label}${ended} of ${this.#total} hosts`),
      failed > 0 && red(`${failed} failed`),
      `${this.#running.size} running`,
      waiting > 0 && `${waiting} waiting`,
    ];
    const shown = [...this.#running].slice(0, Math.max(0, Math.min(MOST_ROWS, rows - 4)));
    const width = Math.min(WIDEST_NAME, Math.max(...shown.map(([name]) => name.length)));
    const hidden = this.#running.size - shown.length;
    return [
      `${cyan(frame)} ${columns >= 80 ? `${progressBar(ended, this.#total)} ` : ""}${totals.filter(Boolean).join(", ")}`,
      ...shown.map(([name, { since, steps, activity }]) => {
        const age = `${Math.floor((Date.now() - since) / 1000)} s`.padStart(5);
        const step = steps > 0 ? `step ${steps + 1} ` : "";
        const doing = activity
          ? activityText(activity, Math.max(10, columns - width - step.length - 11))
          : "";
        return `  ${oneLine(name, width).padEnd(width)} ${dim(`${age}  ${step}`)}${doing}`;
      }),
      ...(hidden > 0 ? [dim(`  and ${hidden} more`)] : []),
    ];
  };
}

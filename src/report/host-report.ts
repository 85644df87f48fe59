import {
  type OutputRecord,
  type RunEvent,
  reportError,
  STATUSES,
  type Status,
  statusOf,
} from "../engine/events.ts";
import type { Secrets } from "../engine/secrets.ts";
import type { View } from "./views.ts";

/** All that one host says passes through here, to be counted and to have its secrets masked. */
export class HostReport {
  readonly counts: Record<Status, number> & { ignored?: number } = {
    asserted: 0,
    rectified: 0,
    wouldRectify: 0,
    skipped: 0,
    failed: 0,
  };
  /** What stopped the host. */
  failure: OutputRecord | undefined;
  readonly #view: View;
  readonly #host: string | undefined;
  readonly #secrets: Secrets;
  readonly #debug: boolean;

  constructor(view: View, host: string | undefined, secrets: Secrets, debug: boolean) {
    this.#view = view;
    this.#host = host;
    this.#secrets = secrets;
    this.#debug = debug;
  }

  readonly emit = (event: RunEvent): void => {
    if (event.type === "message" && event.level === "debug" && !this.#debug) return;
    const masked = this.#secrets.maskEvent(event);
    if (masked.type === "record") this.#count(masked.record);
    this.#view.show(masked, this.#host);
  };

  /** Reports a failure outside any assertion, such as in `connect`. */
  fail(stage: string, error: unknown): void {
    this.emit({
      type: "record",
      record: { failed: stage, error: reportError(error, undefined, this.#debug) },
    });
  }

  summarize(): void {
    this.#view.show({ type: "record", record: { summary: this.counts } }, this.#host);
  }

  #count(record: OutputRecord): void {
    const status = STATUSES.find((known) => known === statusOf(record));
    if (status === "failed" && record.ignored) this.counts.ignored = (this.counts.ignored ?? 0) + 1;
    else if (status) this.counts[status]++;
    if (status === "failed" && !record.ignored) this.failure ??= record;
  }
}

import {
  type ErrorReport,
  type OutputRecord,
  type RunEvent,
  reportError,
  STATUSES,
  type Status,
  statusOf,
} from "../engine/events.ts";
import type { Secrets } from "../engine/secrets.ts";
import { isRecord } from "../sdk/shape.ts";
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
    if (event.type === "record") {
      this.#view.show({ type: "record", record: this.#count(this.#mask(event.record)) }, this.#host);
    } else if (event.type === "activity") {
      this.#view.show({ ...event, label: this.#secrets.maskText(event.label) }, this.#host);
    } else if (event.level !== "debug" || this.#debug) {
      this.#view.show({ ...event, text: this.#secrets.maskText(event.text) }, this.#host);
    }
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

  /** An error's line and column stay, also if a secret happens to be that number. */
  #mask(record: OutputRecord): OutputRecord {
    const masked = this.#secrets.mask(record);
    if (!isRecord(record.error) || masked === record) return masked;
    const { line, column } = record.error as ErrorReport;
    return {
      ...masked,
      error: { ...(masked.error as ErrorReport), ...(line && column && { line, column }) },
    };
  }

  #count(record: OutputRecord): OutputRecord {
    const status = STATUSES.find((known) => known === statusOf(record));
    if (status === "failed" && record.ignored) this.counts.ignored = (this.counts.ignored ?? 0) + 1;
    else if (status) this.counts[status]++;
    if (status === "failed" && !record.ignored) this.failure ??= record;
    return record;
  }
}

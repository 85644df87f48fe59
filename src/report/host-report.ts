import { failure, type Handover, type RunEvent } from "../engine/events.ts";
import { maskEvent } from "../engine/masked-events.ts";
import type { Counts, StepRecord } from "../engine/records.ts";
import type { Settings } from "../engine/request.ts";
import { Secrets } from "../secrets/masking.ts";
import type { View } from "./views.ts";

/** All that one host says passes through here, to be counted and to have its secrets masked. */
export class HostReport {
  readonly counts: Counts = { asserted: 0, rectified: 0, wouldRectify: 0, skipped: 0, failed: 0 };
  /** What stopped the host. */
  failure: StepRecord | undefined;
  lastFailure: StepRecord | undefined;
  /** What the host left at the end of its last turn, until it is taken. */
  handover: Handover | undefined;
  readonly #view: View;
  readonly #host: string | undefined;
  readonly #secrets: Secrets;
  readonly #debug: boolean;

  constructor(view: View, host: string | undefined, { secrets, debug }: Settings) {
    this.#view = view;
    this.#host = host;
    this.#secrets = new Secrets(secrets);
    this.#debug = debug;
  }

  readonly emit = (event: RunEvent): void => {
    if (event.type === "handover") this.handover = event;
    if (event.type === "handover" || (event.type === "message" && event.level === "debug" && !this.#debug))
      return;
    const masked = maskEvent(event, this.#secrets);
    if (masked.type === "record" && masked.record.kind === "step") this.#count(masked.record);
    this.#view.show(masked, this.#host);
  };

  /** Reports a failure outside any assertion, such as in `connect`. */
  fail(stage: string, error: unknown): void {
    this.emit(failure(stage, error, this.#debug));
  }

  /** Reports that the host is left out of the run, or of the rest of it. */
  skip(reason: string): void {
    this.emit({ type: "record", record: { kind: "step", status: "skipped", name: "run", reason } });
  }

  summarize(): void {
    this.#view.show({ type: "record", record: { kind: "summary", summary: this.counts } }, this.#host);
  }

  #count(step: StepRecord): void {
    if (step.isUncertain) this.counts.uncertain = (this.counts.uncertain ?? 0) + 1;
    if (step.status === "failed" && step.ignored) this.counts.ignored = (this.counts.ignored ?? 0) + 1;
    else this.counts[step.status]++;
    if (step.status !== "failed" || step.ignored) return;
    this.failure ??= step;
    this.lastFailure = step;
  }
}

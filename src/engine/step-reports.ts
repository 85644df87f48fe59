import { readsName } from "../expression/reads.ts";
import type { Step } from "../script/steps.ts";
import { member } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { doubt } from "./doubt.ts";
import { reportError } from "./events.ts";
import type { Frame } from "./frame.ts";
import type { StepRecord } from "./records.ts";
import type { Outcome } from "./runner.ts";
import { concealed } from "./secret-step.ts";
import type { Session } from "./session.ts";
import type { Tally } from "./tally.ts";

export type StepOutcome = Omit<Outcome, "status"> & { status: Outcome["status"] | "skipped"; place?: string };

export const nameOf = (step: Step): string =>
  step.kind === "assert" ? step.asserter : step.kind === "assertions" ? "group" : step.kind;

export const onlyReads = ({ kind }: Step): boolean => kind === "set" || kind === "share" || kind === "print";

/** Sends a step's record, and gives what it means for the walk. */
export function reportStep(
  session: Session,
  step: Step,
  frame: Frame,
  outcome: StepOutcome,
  send = (record: Omit<StepRecord, "kind">): void => session.report(record),
): Tally {
  const { status, result, diff } = outcome;
  const failed = status === "failed";
  const reason = outcome.reason ?? (failed || status === "skipped" ? undefined : frame.doubt);
  const error =
    outcome.error && frame.usedAt.length > 0 ? { ...outcome.error, usedAt: frame.usedAt } : outcome.error;
  if (!frame.isQuiet)
    send({
      status,
      name: nameOf(step),
      description: step.description ?? (step.kind === "use" ? step.path : undefined),
      handler: frame.handler,
      ...(frame.secret ? concealed({ result, reason, error }) : { result, diff, reason, error }),
      ignored: (failed && (frame.ignoreErrors || frame.isRescued)) || undefined,
      part: frame.partLabel,
      item: frame.itemLabel,
      place: outcome.place,
      isUncertain: reason !== undefined || undefined,
    });
  return {
    rectified: status === "rectified" || status === "wouldRectify",
    skipped: status === "skipped",
    failed,
    result: result ?? null,
    stop: failed && !frame.ignoreErrors && !frame.isQuiet ? "failure" : undefined,
  };
}

/** What an error outside any asserter comes to. Undefined for Ctrl-C at the sudo prompt, which is no failure. */
export function outcomeOfError(
  { state, settings, channel }: Session,
  step: Step,
  frame: Frame,
  error: unknown,
): StepOutcome | undefined {
  if (frame.isQuiet) return { status: "skipped" };
  if (channel.stop.aborted && error instanceof ScriptError) return undefined;
  const reason = doubt(
    state.preview,
    error,
    `${nameOf(step)} at line ${step.node.line}`,
    step.kind === "print",
  );
  if (reason) return { status: onlyReads(step) ? "skipped" : "wouldRectify", reason };
  return { status: "failed", error: reportError(error, member(step.node, step.kind), settings.debug) };
}

/** A step whose `when` is false now. */
export function skippedOutcome({ state }: Session, { when, node }: Step): StepOutcome {
  const { unknownChange, sweepingChange } = state.preview ?? {};
  const cause =
    (unknownChange && readsName(when, "fs") && unknownChange) ||
    (sweepingChange && readsName(when, "steps", "results") && sweepingChange);
  return {
    status: "skipped",
    place: `${node.filename}:${node.line}`,
    reason: cause ? `Its "when" is false now, but a change above cannot be previewed (${cause})` : undefined,
  };
}

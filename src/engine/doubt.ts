import type { AsserterClass } from "../sdk/asserter.ts";
import type { Changes } from "../system/changes.ts";
import { errorMessage, Missing, Unknowable } from "../system/errors.ts";
import type { Preview } from "../system/preview.ts";
import type { Outcome } from "./runner.ts";

function reasonToDoubt(preview: Preview, error: unknown, isCheck: boolean): string | undefined {
  // What is missing may be on its way, and then the advice to assert it would be wrong.
  const message = error instanceof Missing ? error.fact : errorMessage(error);
  if (error instanceof Unknowable || (error instanceof Error && error.cause instanceof Unknowable))
    return message;
  if (preview.unknownChange) return preview.excuse(message);
  return isCheck && preview.hasChanges
    ? `It may hold once the changes above are made. For now: ${message}`
    : undefined;
}

/**
 * In a preview, why an error may not be a real one. Undefined if it is. What the doubted `step` would have
 * changed is unknown from then on, unless it only checks.
 */
export function doubt(
  preview: Preview | undefined,
  error: unknown,
  step: string,
  isCheck = false,
): string | undefined {
  const reason = preview && reasonToDoubt(preview, error, isCheck);
  if (reason && !isCheck) preview.loseTrack(step, true);
  return reason;
}

/** Why a preview cannot vouch for an outcome that it reached without an error. Undefined if it can. */
export function reservation(
  { unknownChange, sweepingChange }: Preview,
  hadChanges: boolean,
  { declaration, previewable }: AsserterClass,
  { assumption, looksOutside }: Changes,
  { status }: Outcome,
): string | undefined {
  if (status === "failed") return undefined;
  if (assumption) return assumption;
  if (hadChanges && (looksOutside || !previewable))
    return "It was checked on the host as it is now, without the changes above";
  const cause =
    status === "asserted" &&
    declaration?.kind !== "check" &&
    (declaration?.assertsAbsence ? unknownChange : sweepingChange);
  return cause ? `It holds now, but a change above cannot be previewed (${cause})` : undefined;
}

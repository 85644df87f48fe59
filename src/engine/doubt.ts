import { errorMessage, Unknowable } from "../system/errors.ts";
import type { Preview } from "../system/preview.ts";

function reasonToDoubt(preview: Preview, error: unknown, isCheck: boolean): string | undefined {
  const message = errorMessage(error);
  if (error instanceof Unknowable || (error instanceof Error && error.cause instanceof Unknowable))
    return message;
  if (preview.unknownChange)
    return `It depends on a change that cannot be previewed (${preview.unknownChange}). For now: ${message}`;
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

import type { RunEvent } from "../engine/events.ts";
import { type RunRecord, STATUSES } from "../engine/records.ts";
import type { SudoQuestion } from "../engine/request.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { ProtocolError } from "./frames.ts";

// A host is less trusted than the controller, so all that it sends is checked and cleaned here.

const DEEPEST_VALUE = 250;

/** Removes what could move a terminal's cursor, set its title or recolour it. */
export function stripEscapes(text: string): string {
  return text.replace(
    /\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]{0,500}(\x07|\x1b\\)|[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/g,
    "",
  );
}

export function clean(value: unknown, depth = 0): Json {
  if (depth > DEEPEST_VALUE) throw new ProtocolError("it sent a value that is nested too deeply");
  if (typeof value === "string") return stripEscapes(value);
  if (Array.isArray(value)) return value.map((item) => clean(item, depth + 1));
  if (!isRecord(value)) return value as Json;
  return Object.fromEntries(
    Object.entries(value).map(([key, part]) => [stripEscapes(key), clean(part, depth + 1)]),
  );
}

/** A failure is read again for the recap, where a malformed one would spoil more than its own host. */
function isSound(record: Record<string, unknown>): boolean {
  const { kind, status, name, error } = record;
  if (kind !== "step")
    return kind === "heading" || kind === "message" || kind === "facts" || kind === "pastRun";
  if (typeof name !== "string" || !STATUSES.some((known) => known === status)) return false;
  if (error === undefined) return status !== "failed";
  const isPlain = (part: unknown): boolean => [part].flat().every((each) => typeof each !== "object");
  return isRecord(error) && typeof error.message === "string" && Object.values(error).every(isPlain);
}

/** An event is rebuilt from the parts that it may have. */
export function checkedEvent(sent: unknown): RunEvent {
  const event = clean(sent);
  if (isRecord(event)) {
    const { type, record, label, level, text, done, total } = event;
    if (type === "activity" && typeof label === "string")
      return typeof done === "number" && typeof total === "number"
        ? { type, label, done, total }
        : { type, label };
    if (type === "message" && typeof text === "string") {
      return { type, level: level === "warning" || level === "debug" ? level : "info", text };
    }
    if (type === "record" && isRecord(record) && isSound(record))
      return { type, record: record as RunRecord };
  }
  throw new ProtocolError("it sent a malformed event");
}

/** One short line, so that it cannot pass for a question of the controller's own. */
export function checkedQuestion(sent: unknown): SudoQuestion {
  const line = (part: unknown): string | undefined =>
    typeof part === "string"
      ? stripEscapes(part)
          .replace(/[\s\p{Cf}]+/gu, " ")
          .trim()
          .slice(0, 200)
      : undefined;
  return isRecord(sent) ? { owner: line(sent.owner), text: line(sent.text) } : {};
}

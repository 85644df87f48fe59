import type { CheckIn } from "../engine/check-in.ts";
import type { RunEvent } from "../engine/events.ts";
import { type RunRecord, STATUSES } from "../engine/records.ts";
import type { SudoQuestion } from "../engine/request.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import type { Probed } from "./probe.ts";
import { ProtocolError } from "./protocol-error.ts";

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

/** Its texts are never shown, so they are not cleaned. `fleet/stages/roster.ts` checks what it publishes. */
function checkedHandover({
  state,
  published,
  steps,
  epoch,
  hasJournal,
  number,
}: Record<string, unknown>): RunEvent {
  if (typeof published !== "string" || typeof steps !== "number" || typeof epoch !== "number")
    throw new ProtocolError("it sent a malformed event");
  return {
    type: "handover",
    state: typeof state === "string" ? state : undefined,
    published,
    steps,
    epoch,
    hasJournal: hasJournal === true,
    number: typeof number === "number" ? number : undefined,
  };
}

/** An event is rebuilt from the parts that it may have. */
export function checkedEvent(sent: unknown): RunEvent {
  if (isRecord(sent) && sent.type === "handover") return checkedHandover(sent);
  const event = clean(sent);
  if (isRecord(event)) {
    const { type, record, label, level, text, done, total } = event;
    const place = typeof event.number === "number" ? { number: event.number } : {};
    if (type === "activity" && typeof label === "string")
      return typeof done === "number" && typeof total === "number"
        ? { type, label, done, total }
        : { type, label };
    if (type === "message" && typeof text === "string") {
      const isKnown = level === "warning" || level === "debug" || level === "routine";
      return { type, level: isKnown ? level : "info", text, ...place };
    }
    if (type === "record" && isRecord(record) && isSound(record))
      return { type, record: record as RunRecord, ...place };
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

const PHASES = ["running", "waiting", "kept", "undoing", "over"] as const;
const LONGEST_WAIT_SECONDS = 2_000_000;

const textOf = (sent: unknown): string | undefined =>
  typeof sent === "string" ? stripEscapes(sent).slice(0, 4000) : undefined;

export function checkedCheckIn(sent: unknown): CheckIn {
  if (!isRecord(sent)) throw new ProtocolError("it sent a malformed message");
  const checkIn = {
    hasFailed: sent.hasFailed === true,
    mayAffectLogins: sent.mayAffectLogins === true,
    become: textOf(sent.become),
    executable: textOf(sent.executable),
  };
  if (!isRecord(sent.restart)) return checkIn;
  const { state, bootId, timeout, place } = sent.restart;
  if (typeof state !== "string" || !isRecord(place)) throw new ProtocolError("it sent a malformed message");
  const restart = {
    state,
    bootId: textOf(bootId) ?? "",
    timeout: Math.min(Number(timeout) || 0, LONGEST_WAIT_SECONDS),
    place: { filename: textOf(place.filename) ?? "", line: Number(place.line), column: Number(place.column) },
  };
  return { ...checkIn, restart };
}

export function checkedProbe(sent: unknown): Probed {
  if (!isRecord(sent)) throw new ProtocolError("it sent a malformed message");
  const probed = { bootId: textOf(sent.bootId) ?? "", refusal: textOf(sent.refusal) };
  if (!isRecord(sent.run)) return probed;
  const { phase, events, checkIn } = sent.run;
  const run = {
    phase: PHASES.find((known) => known === phase) ?? "over",
    events: Array.isArray(events) ? events.map(checkedEvent) : [],
    checkIn: checkIn ? checkedCheckIn(checkIn) : undefined,
  };
  return { ...probed, run };
}

import type { Readable, Writable } from "node:stream";
import { type ErrorReport, ReportedError, type RunEvent, reportError } from "../engine/events.ts";
import type { Channel, Ending, Request } from "../engine/request.ts";
import type { Controller } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { HOST_FRAME_BYTES, ProtocolError } from "./frames.ts";
import { notOffered, Peer, type Service } from "./peer.ts";
import { packRequest } from "./wire.ts";

const RECORD_KINDS = [
  "description",
  "asserted",
  "rectified",
  "wouldRectify",
  "skipped",
  "failed",
  "facts",
  "run",
];
const DEEPEST_VALUE = 250;

/** Removes what could move a terminal's cursor, set its title or recolour it. */
export function stripEscapes(text: string): string {
  return text.replace(
    /\x1b\[[0-?]*[ -/]*[@-~]|\x1b\][^\x07\x1b\n]{0,500}(\x07|\x1b\\)|[\0-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f]/g,
    "",
  );
}

function clean(value: unknown, depth = 0): Json {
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
  const [kind = ""] = Object.keys(record);
  if (kind !== "failed") return RECORD_KINDS.includes(kind);
  const { failed, error } = record;
  const isPlain = (part: unknown): boolean => typeof part !== "object";
  return (
    typeof failed === "string" &&
    isRecord(error) &&
    typeof error.message === "string" &&
    Object.values(error).every(isPlain)
  );
}

/** A host is less trusted than the controller, so an event is rebuilt from the parts that it may have. */
function checkedEvent(sent: unknown): RunEvent {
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
    if (type === "record" && isRecord(record) && isSound(record)) return { type, record };
  }
  throw new ProtocolError("it sent a malformed event");
}

/** Passes on what an agent or a worker asks of the controller. */
export function relayTo(controller: Controller): Pick<Service, "call" | "stream"> {
  function inner(method: string, sent: unknown): [string, Json] {
    if (method !== "controller" || !isRecord(sent) || typeof sent.method !== "string") notOffered(method);
    return [sent.method, sent.params as Json];
  }
  return {
    call: (method, params) => controller.call(...inner(method, params)),
    stream: (method, params) => controller.stream(...inner(method, params)),
  };
}

/** Has an agent that has said it is ready carry out a request. `kill` makes it stop at once. */
export async function driveAgent(
  agent: { stdout: Readable; stdin: Writable },
  request: Request,
  channel: Channel,
  kill: AbortSignal,
  { aliveInterval, deadAfter }: { aliveInterval: number; deadAfter: number },
): Promise<Ending> {
  const relay = relayTo(channel.controller);
  const peer = new Peer(
    agent.stdout,
    agent.stdin,
    {
      call: (method, params) =>
        method === "becomePassword" ? channel.becomePassword() : relay.call(method, params),
      stream: relay.stream,
      notice: (method, params) =>
        method === "event" ? channel.emit(checkedEvent(params)) : notOffered(method),
    },
    HOST_FRAME_BYTES,
  );
  const tell = (method: string) => (): void => {
    peer.notice(method, null);
    peer.flush();
  };
  const [onStop, onKill] = [tell("stop"), tell("kill")];
  channel.stop.addEventListener("abort", onStop);
  kill.addEventListener("abort", onKill);
  // sshd may take hours to notice that this end has vanished, so the agent listens for it.
  const beat = (): void => peer.notice("alive", 3 * deadAfter);
  const heart = setInterval(beat, aliveInterval * 1000);
  try {
    if (channel.stop.aborted) return "interrupted";
    beat();
    const ending = await peer.call("run", packRequest(request));
    return ending === "done" || ending === "interrupted" ? ending : "failed";
  } catch (error) {
    if (!(error instanceof ReportedError)) throw error;
    throw new ReportedError(clean(reportError(error, undefined, false)) as ErrorReport);
  } finally {
    clearInterval(heart);
    channel.stop.removeEventListener("abort", onStop);
    kill.removeEventListener("abort", onKill);
    peer.end();
  }
}

import { hostFacts } from "../libraries.cjs";
import type { Registry } from "../sdk/catalogue.ts";
import { applyAndConclude } from "./conclude.ts";
import { factsHere } from "./facts.ts";
import type { Channel, Reply, Request } from "./request.ts";
import { Session } from "./session.ts";

/** For a controller that has lost its connection to log in and hear how a provisional run ended. */
const LINGER_SECONDS = 30;

/** Carries out a request on this machine, whether it came from the command line or over SSH. */
export async function serve(request: Request, channel: Channel, asserters: Registry): Promise<Reply> {
  if (request.command === "facts") {
    const os = hostFacts().allFacts((text) => channel.emit({ type: "message", level: "warning", text }));
    const facts = { os, ...factsHere(request.host) };
    channel.emit({ type: "record", record: { kind: "facts", facts } });
    return "done";
  }
  if (request.command === "history") {
    await (await import("./history.ts")).showHistory(channel);
    return "done";
  }
  const access = request.command === "apply" ? request.access : undefined;
  const provisional = access && (await (await import("./provisional.ts")).Provisional.open(access));
  const logged: Channel = provisional
    ? { ...channel, emit: (event) => channel.emit(provisional.log(event)) }
    : channel;
  const session = new Session(request, logged, asserters);
  const { epoch } = session.state;
  try {
    await session.begin();
    if (request.command === "apply") {
      if (request.resume) await session.resume();
      return await applyAndConclude(request, session, provisional);
    }
    const settings = { ...request.settings, assertOnly: true, diff: false };
    return await (await import("./undo.ts")).undo(
      request,
      session,
      () => new Session({ ...request, settings }, channel, asserters),
    );
  } catch (error) {
    if (channel.stop.aborted && error === channel.stop.reason) return "interrupted";
    throw error;
  } finally {
    const hasMoreTurns = request.command === "apply" && request.turn?.isLast === false;
    await session.close(hasMoreTurns && session.state.epoch === epoch);
    const link = channel.controllerLink;
    if (provisional) link?.linger(provisional.close(link.farewell, LINGER_SECONDS));
  }
}

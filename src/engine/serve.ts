import { hostFacts } from "../libraries.cjs";
import type { Registry } from "../sdk/catalogue.ts";
import { errorMessage } from "../system/errors.ts";
import { apply } from "./apply.ts";
import type { Apply, Channel, Ending, Request } from "./request.ts";
import { factsHere, Session } from "./session.ts";

async function applyAndRecord(work: Apply, session: Session): Promise<Ending> {
  const ending = await apply(work, session);
  let hasChanges = true;
  try {
    hasChanges = await session.closeJournals(ending);
  } catch (error) {
    // Each change is on record already, so the run can still be undone.
    session.say("warning", errorMessage(error));
  }
  if (ending === "failed" && work.rollback && hasChanges) await (await import("./undo.ts")).rollBack(session);
  return ending;
}

/** Carries out a request on this machine, whether it came from the command line or over SSH. */
export async function serve(request: Request, channel: Channel, asserters: Registry): Promise<Ending> {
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
  const session = new Session(request, channel, asserters);
  try {
    await session.begin();
    if (request.command === "apply") return await applyAndRecord(request, session);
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
    await session.close();
  }
}

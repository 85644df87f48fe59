import { handlersOf } from "../script/plan.ts";
import { Frames } from "./frames.ts";
import type { Apply, Ending } from "./request.ts";
import type { Session } from "./session.ts";
import { Walk } from "./walk.ts";

export async function apply(work: Apply, session: Session): Promise<Ending> {
  const { values } = session.state;
  if (!work.resume) for (const [name, value] of Object.entries(work.vars)) values.set(`vars.${name}`, value);
  const frames = new Frames(work.plan, session);
  const handlers =
    handlersOf(work.plan).length > 0
      ? new (await import("./handlers.ts")).Handlers(work, session, frames)
      : undefined;
  const { stop } = await new Walk(work, session, frames, handlers).run();
  if (!stop && (await session.finalChecks({}, (names) => handlers?.oweAgain(names)))) return "done";
  const isGuarded = work.access !== undefined && !work.rollback && !session.channel.stop.aborted;
  if (isGuarded && handlers && (await handlers.flushForLogins()).rectified)
    await session.finalChecks({}, (names) => handlers.oweAgain(names));
  await handlers?.leaveOwed(work.rollback && !session.channel.stop.aborted);
  return session.channel.stop.aborted ? "interrupted" : "failed";
}

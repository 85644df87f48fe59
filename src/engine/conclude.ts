import { errorMessage } from "../system/errors.ts";
import { apply } from "./apply.ts";
import type { CheckIn, Verdict } from "./check-in.ts";
import type { Provisional } from "./provisional.ts";
import type { Apply, Reply } from "./request.ts";
import { LARGEST_STATE } from "./run-state.ts";
import { Paused, type Session } from "./session.ts";

async function checkInOf(session: Session, ending: Reply): Promise<CheckIn> {
  const { became, mayAffectLogins, restart } = session.state.progress;
  const checkIn = {
    hasFailed: ending === "failed",
    mayAffectLogins,
    executable: process.execPath,
    become: became.includes("root") ? "root" : became[0],
  };
  if (ending !== "rebooting" || !restart) return checkIn;
  const { bootId } = await import("../system/machine/reboot.ts");
  const { timeout, place } = restart;
  return {
    ...checkIn,
    restart: { state: JSON.stringify(session.state), bootId: await bootId(), timeout, place },
  };
}

async function walk(work: Apply, session: Session): Promise<Reply> {
  try {
    return await apply(work, session);
  } catch (error) {
    if (!(error instanceof Paused)) throw error;
    if (session.channel.stop.aborted) return "interrupted";
    if (JSON.stringify(session.state).length <= LARGEST_STATE) return "rebooting";
    return failRestart(
      session,
      "The run's variables and results are over 16 MiB, which is too much to keep through a restart",
    );
  }
}

function failRestart(session: Session, message: string): "failed" {
  const { record, place } = session.state.progress.restart ?? {};
  const error = { message, file: place?.filename, line: place?.line, column: place?.column };
  session.report({
    name: "HostRebooted",
    ...record,
    status: "failed",
    result: undefined,
    diff: undefined,
    error,
  });
  return "failed";
}

async function rollBack(session: Session, force: boolean): Promise<"failed"> {
  await (await import("./undo.ts")).rollBack(session, { force });
  return "failed";
}

/** Applies a plan, and then keeps its changes, takes them back, or restarts the host to go on. */
export async function applyAndConclude(
  work: Apply,
  session: Session,
  provisional: Provisional | undefined,
): Promise<Reply> {
  const { controllerLink: link } = session.channel;
  const epochBefore = session.state.epoch;
  let ending = await walk(work, session);
  let hasChanges = true;
  try {
    hasChanges = await session.closeJournals(ending);
  } catch (error) {
    // Each change is on record already, so the run can still be undone.
    session.say("warning", errorMessage(error));
  }
  session.state.progress.hasJournal = hasChanges;
  if (work.turn && ending !== "rebooting")
    ending = (await import("./hand-over.ts")).handOver(session, work.turn, ending);
  if (!hasChanges) return ending;
  const isCutShort = ending === "interrupted" && (provisional !== undefined || link?.isLost() === true);
  if (provisional && isCutShort)
    session.say(
      "warning",
      "The run was cut short before a new login could confirm access, so keepAccess undoes it",
    );
  if ((provisional && isCutShort) || (work.rollback && (ending === "failed" || isCutShort)))
    return rollBack(session, provisional !== undefined);

  // The login that went on after a restart has confirmed all that came before it.
  const isNews = session.state.epoch > epochBefore;
  const isWanted =
    ending === "rebooting" ||
    (isNews && (provisional !== undefined || session.state.progress.mayAffectLogins));
  if (!link || !isWanted || ending === "interrupted") return ending;
  const checkIn = await checkInOf(session, ending);
  const told = link.checkIn(checkIn);
  const verdict: Verdict | "late" | "unheard" = await (provisional?.verdict(checkIn, told) ??
    told.catch(() => "unheard" as const));
  if (verdict === "late")
    session.say("warning", `No new login came within ${work.access?.seconds} s, so the host undoes the run`);
  // Access matters more than what another program has written since, which a forced undo keeps aside.
  if (verdict === "late" || verdict === "undo") return rollBack(session, true);
  if (ending !== "rebooting") return ending;

  // With no controller to come back, the run ends here.
  if (verdict === "unheard") return work.rollback ? rollBack(session, false) : "interrupted";
  const runner = await session.runnerFor(session.state.progress.restart?.user);
  const refusal = await runner.restartHost().catch(() => undefined);
  if (!refusal) return ending;
  failRestart(session, refusal);
  return work.rollback ? rollBack(session, false) : "failed";
}

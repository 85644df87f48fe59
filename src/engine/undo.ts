import type { RunLog } from "../journal/format.ts";
import { pastRuns, statusOfRun } from "../journal/history.ts";
import type { Listed } from "../journal/reversal.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { errorCode, errorMessage, NO_SUCH_USER } from "../system/errors.ts";
import { currentUser } from "../system/os-info.ts";
import { reportError } from "./events.ts";
import type { StepRecord } from "./records.ts";
import type { Channel, Ending, Undo } from "./request.ts";
import type { Runner } from "./runner.ts";
import type { Session } from "./session.ts";

type Owned = Listed & { runner: Runner };
type Report = (step: Omit<StepRecord, "kind">) => void;

const MOST_CONFLICTS_SHOWN = 20;

/** Whether two paths are the same, or one lies below the other. */
function overlap(a: string, b: string): boolean {
  return `${a}/`.startsWith(`${b}/`) || b.startsWith(`${a}/`);
}

export function showHistory({ emit }: Channel): void {
  const runs = pastRuns(currentUser().uid);
  if (runs.length === 0)
    emit({ type: "message", level: "info", text: "No run of this user has changed anything here" });
  for (const log of runs) {
    const { run, started, script, end } = log;
    emit({
      type: "record",
      record: { kind: "pastRun", run, started, script, status: statusOfRun(log), rectified: end?.rectified },
    });
  }
}

/** Reverses one run, newest change first, with each change reversed by the user who made it. */
class Undoing {
  /** What happened after the run, and parts of the journal that are gone. Only a preview looks for the former. */
  readonly conflicts: string[] = [];
  readonly #log: RunLog;
  readonly #session: Session;
  readonly #report: Report;

  constructor(log: RunLog, session: Session, report: Report) {
    this.#log = log;
    this.#session = session;
    this.#report = report;
  }

  async #changes(): Promise<Owned[]> {
    const { run, users } = this.#log;
    const changes: Owned[][] = [];
    for (const user of [undefined, ...users]) {
      try {
        const runner = user === undefined ? this.#session.executor : await this.#session.runnerFor(user);
        const listed = await runner.listChanges(run);
        if (!listed) this.conflicts.push(`the journal of what was done as ${user} is gone`);
        changes.push((listed ?? []).map((change) => ({ ...change, runner })));
      } catch (error) {
        if (errorCode(error) !== NO_SUCH_USER) throw error;
        this.conflicts.push(`the user ${user}, who made some of the changes, was removed`);
      }
    }
    return changes.flat().sort((a, b) => a.step - b.step || a.index - b.index);
  }

  async run(stop: AbortSignal | undefined): Promise<Ending> {
    const { run } = this.#log;
    const { assertOnly, debug } = this.#session.settings;
    const changed = assertOnly ? "wouldRectify" : "rectified";
    const changes = await this.#changes();

    const waiting = changes.filter(({ isUndone }) => !isUndone);

    let isWhole = true;
    const stuck: string[] = [];
    for (const { runner, index, path } of waiting.filter(({ isReplay }) => !isReplay).reverse()) {
      if (stop?.aborted) return "interrupted";
      // Out of order, the next undo would put the state from the middle of the run over the old one.
      const obstacle = path && stuck.find((other) => overlap(path, other));
      if (obstacle) {
        const reason = `It is left for the next undo, as ${obstacle.toWellFormed()} must come first`;
        this.#report({ status: "skipped", name: "Undo", result: { path: path.toWellFormed() }, reason });
        continue;
      }
      try {
        const { status, conflict, result, reason, diff } = await runner.reverse(run, index);
        if (conflict) this.conflicts.push(conflict);
        this.#report({
          status: status === "rectified" ? changed : status,
          name: "Undo",
          result,
          reason,
          diff,
        });
      } catch (error) {
        // The other changes are still worth reversing, and the next undo tries this one again.
        isWhole = false;
        if (path) stuck.push(path);
        this.conflicts.push(errorMessage(error));
        this.#report({ status: "failed", name: "Undo", error: reportError(error, undefined, debug) });
      }
    }

    // A service that was not running before has no old configuration to pick up.
    const wasIdle = (wanted: string | undefined): boolean =>
      changes.find(({ subject, wasActive }) => subject === wanted && wasActive !== undefined)?.wasActive ===
      false;
    let handlersHold = true;
    for (const { runner, index, isReplay, subject } of waiting) {
      if (stop?.aborted) return "interrupted";
      if (!isReplay || wasIdle(subject)) continue;
      const { status, asserter, handler, result, reason, diff, error } = await runner.replay(run, index);
      this.#report({ status, name: asserter, handler, result, reason, diff, error });
      handlersHold &&= status !== "failed";
    }
    // With all else back, the run counts as undone even if a handler fails, or it would block those before it.
    if (isWhole) await this.#session.executor.finishUndo(run);
    return isWhole && handlersHold ? "done" : "failed";
  }
}

function chooseRun(wanted: string | undefined): RunLog {
  const runs = pastRuns(currentUser().uid);
  const log = runs.find(({ run, isUndone }) => (wanted === undefined ? !isUndone : run === wanted));
  if (log?.isUndone) throw new Error(`The run ${wanted} has been undone already`);
  if (log) return log;
  if (wanted === undefined)
    throw new Error("There is no run to undo. Only runs of this user that changed something are kept");
  throw new Error(
    `There is no run ${wanted} in the journal${didYouMean(
      wanted,
      runs.map(({ run }) => run),
    )}`,
  );
}

/** `rehearse` makes a second session that only previews. */
export async function undo(work: Undo, session: Session, rehearse: () => Session): Promise<Ending> {
  const { channel } = session;
  const { assertOnly, debug } = session.settings;
  const report: Report = (step) => session.report(step);
  try {
    const log = chooseRun(work.run);
    channel.emit({
      type: "record",
      record: { kind: "heading", description: `Undo run ${log.run} of ${log.script}`, run: log.run },
    });
    if (!work.force) {
      const rehearsal = rehearse();
      const trial = new Undoing(log, rehearsal, () => {});
      await trial.run(channel.stop).finally(() => rehearsal.close());
      session.state.secrets.learn(rehearsal.state.secrets.learnt);
      if (trial.conflicts.length > 0) throw new Error(refusal(trial.conflicts, assertOnly));
    }
    const ending = await new Undoing(log, session, report).run(channel.stop);
    return (await session.finalChecks()) ? ending : "failed";
  } catch (error) {
    report({ status: "failed", name: "Undo", error: reportError(error, undefined, debug) });
    return "failed";
  }
}

function refusal(conflicts: string[], assertOnly: boolean): string {
  const more =
    conflicts.length > MOST_CONFLICTS_SHOWN ? [`and ${conflicts.length - MOST_CONFLICTS_SHOWN} more`] : [];
  const list = [...conflicts.slice(0, MOST_CONFLICTS_SHOWN), ...more]
    .map((conflict) => `\n- ${conflict}`)
    .join("");
  return `Nothing ${assertOnly ? "would be" : "was"} undone, because since that run:${list}\nUndo any later run first, or use --force to undo this one anyway`;
}

/** Takes back the run that has just failed. Nothing can have come between, as it still holds the lock. */
export async function rollBack(session: Session): Promise<void> {
  const { channel, settings } = session;
  const report: Report = (step) => session.report({ ...step, rollback: true });
  try {
    const log = chooseRun(settings.runId);
    channel.emit({
      type: "record",
      record: { kind: "heading", description: `Roll back run ${log.run}`, run: log.run },
    });
    await new Undoing(log, session, report).run(undefined);
    await session.finalChecks({ rollback: true });
  } catch (error) {
    report({ status: "failed", name: "Undo", error: reportError(error, undefined, settings.debug) });
  }
}

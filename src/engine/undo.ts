import type { RunLog } from "../journal/format.ts";
import { pastRuns, statusOfRun } from "../journal/history.ts";
import type { Listed } from "../journal/reversal.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { errorMessage } from "../system/errors.ts";
import { currentUser } from "../system/os-info.ts";
import { type OutputRecord, reportError } from "./events.ts";
import type { Runner } from "./executor.ts";
import type { Channel, Ending, Undo } from "./request.ts";
import type { Session } from "./session.ts";

type Owned = Listed & { runner: Runner };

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
      record: { run, started, script, status: statusOfRun(log), rectified: end?.rectified },
    });
  }
}

/** Reverses one run, newest change first, with each change reversed by the user who made it. */
class Undoing {
  /** What happened after the run, and parts of the journal that are gone. Only a preview looks for the former. */
  readonly conflicts: string[] = [];
  readonly #log: RunLog;
  readonly #session: Session;
  readonly #report: (record: OutputRecord) => void;

  constructor(log: RunLog, session: Session, report: (record: OutputRecord) => void) {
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
        const listed = await runner.journal({ do: "list", run });
        if (!listed) this.conflicts.push(`the journal of what was done as ${user} is gone`);
        changes.push((listed ?? []).map((change) => ({ ...change, runner })));
      } catch (error) {
        if (!/there is no such user/.test(errorMessage(error))) throw error;
        this.conflicts.push(`the user ${user}, who made some of the changes, was removed`);
      }
    }
    return changes.flat().sort((a, b) => a.step - b.step || a.index - b.index);
  }

  async run(stop: AbortSignal | undefined): Promise<Ending> {
    const { run } = this.#log;
    const { executor } = this.#session;
    const { assertOnly, debug } = executor.setup.settings;
    const changed = assertOnly ? "wouldRectify" : "rectified";
    const changes = await this.#changes();

    const waiting = changes.filter(({ isUndone }) => !isUndone);

    let isWhole = true;
    const stuck: string[] = [];
    for (const { runner, index, path } of waiting.filter(({ kind }) => kind !== "replay").reverse()) {
      if (stop?.aborted) return "interrupted";
      // Out of order, the next undo would put the state from the middle of the run over the old one.
      const obstacle = path && stuck.find((other) => overlap(path, other));
      if (obstacle) {
        const reason = `It is left for the next undo, as ${obstacle.toWellFormed()} must come first`;
        this.#report({ skipped: "Undo", result: { path: path.toWellFormed() }, reason });
        continue;
      }
      try {
        const { status, conflict, result, reason, diff } = await runner.journal({
          do: "reverse",
          run,
          index,
        });
        if (conflict) this.conflicts.push(conflict);
        this.#report({ [status === "rectified" ? changed : status]: "Undo", result, reason, diff });
      } catch (error) {
        // The other changes are still worth reversing, and the next undo tries this one again.
        isWhole = false;
        if (path) stuck.push(path);
        this.conflicts.push(errorMessage(error));
        this.#report({ failed: "Undo", error: reportError(error, undefined, debug) });
      }
    }

    // A service that was not running before has no old configuration to pick up.
    const wasStopped = (name: string | undefined): boolean =>
      changes.find(({ service, wasRunning }) => service === name && wasRunning !== undefined)?.wasRunning ===
      false;
    let handlersHold = true;
    for (const { runner, index, kind, service } of waiting) {
      if (stop?.aborted) return "interrupted";
      if (kind !== "replay" || wasStopped(service)) continue;
      const { status, assert, handler, result, reason, diff, error } = await runner.journal({
        do: "replay",
        run,
        index,
      });
      this.#report({ [status]: assert, handler, result, reason, diff, error });
      handlersHold &&= status !== "failed";
    }
    // With all else back, the run counts as undone even if a handler fails, or it would block those before it.
    if (isWhole) await executor.journal({ do: "finish", run });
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
  const { channel, executor } = session;
  const { assertOnly, debug } = executor.setup.settings;
  const report = (record: OutputRecord): void => channel.emit({ type: "record", record });
  try {
    const log = chooseRun(work.run);
    channel.emit({
      type: "record",
      record: { description: `Undo run ${log.run} of ${log.script}`, run: log.run },
    });
    if (!work.force) {
      const rehearsal = rehearse();
      const trial = new Undoing(log, rehearsal, () => {});
      await trial.run(channel.stop).finally(() => rehearsal.close());
      if (trial.conflicts.length > 0) throw new Error(refusal(trial.conflicts, assertOnly));
    }
    return await new Undoing(log, session, report).run(channel.stop);
  } catch (error) {
    report({ failed: "Undo", error: reportError(error, undefined, debug) });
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
  const { channel, executor } = session;
  const report = (record: OutputRecord): void =>
    channel.emit({ type: "record", record: { ...record, rollback: true } });
  try {
    const log = chooseRun(executor.setup.settings.runId);
    channel.emit({ type: "record", record: { description: `Roll back run ${log.run}`, run: log.run } });
    await new Undoing(log, session, report).run(undefined);
  } catch (error) {
    report({ failed: "Undo", error: reportError(error, undefined, executor.setup.settings.debug) });
  }
}

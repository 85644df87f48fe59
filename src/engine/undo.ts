import type { RunLog } from "../journal/format.ts";
import { doubtOfMachine, pastRuns } from "../journal/history.ts";
import { shortfallOf } from "../journal/reversal.ts";
import { errorMessage } from "../system/errors.ts";
import type { Reversed } from "../system/reverser.ts";
import { reportError } from "./events.ts";
import { chooseRun } from "./history.ts";
import type { StepRecord } from "./records.ts";
import type { Ending, Undo } from "./request.ts";
import type { Session } from "./session.ts";
import { isAlike, mustPrecede } from "./undo-order.ts";
import { type Extent, type Owned, UndoParts } from "./undo-parts.ts";
import { settleDebts } from "./undone-debts.ts";

type Report = (step: Omit<StepRecord, "kind">) => void;

const MOST_LISTED = 20;

function listOf(lines: Iterable<string>): string {
  const all = [...lines];
  const more = all.length > MOST_LISTED ? [`and ${all.length - MOST_LISTED} more`] : [];
  return [...all.slice(0, MOST_LISTED), ...more].map((line) => `\n- ${line}`).join("");
}

/** Reverses one run, newest change first, with each change reversed by the user who made it. */
class Undoing {
  /** What happened after the run, and what else keeps a change from being reversed for now. */
  readonly conflicts = new Set<string>();
  /** Whether one of them would also stop a forced undo. */
  withstandsForce = false;
  /** What no undo can restore. */
  readonly #shortfalls: string[] = [];
  /** The steps with a change that stays. */
  readonly #lasting = new Set<number>();
  readonly #parts: UndoParts;
  readonly #log: RunLog;
  readonly #session: Session;
  readonly #report: Report;
  readonly #isForced: boolean;
  readonly #isPartial: boolean;

  constructor(log: RunLog, session: Session, report: Report, isForced: boolean, extent: Extent = {}) {
    this.#log = log;
    this.#parts = new UndoParts(log, session, extent);
    this.#isPartial = Boolean(extent.fromStep);
    this.#session = session;
    this.#report = report;
    this.#isForced = isForced;
  }

  get needsSecondPass(): boolean {
    return this.#parts.needSecondPass;
  }

  /**
   * Gives false if the change is not reversed. With `putOff`, the changes that wait for a second try so far, it joins
   * them if that may help, and nothing is reported.
   */
  async #reverse(change: Owned, putOff: Owned[] | undefined): Promise<boolean> {
    const { runner, index, step, path, user } = change;
    const { run } = this.#log;
    const { assertOnly, debug } = this.#session.settings;
    const isBehind = Boolean(putOff?.length);
    const mayWait =
      putOff !== undefined &&
      // A forced try has kept what it found at the path, and its error says where.
      !(path && this.#isForced) &&
      (isBehind ||
        this.#parts.waiting.some((other) => other.kind !== "irreversible" && !isAlike(other, change)));
    try {
      const reversed = await runner.reverse(run, index, this.#isForced, mayWait);
      const { conflict, withstandsForce, result, reason, diff } = reversed;
      if (conflict && !this.#isForced) {
        if (isBehind) {
          putOff?.push(change);
          return false;
        }
        const advice = withstandsForce
          ? "Mend that, and undo again"
          : "Use trowel undo --force to undo it anyway";
        this.conflicts.add(conflict);
        this.withstandsForce ||= withstandsForce === true;
        const message = `Left as it is, because ${conflict}. ${advice}`;
        this.#report({ status: "failed", name: "Undo", result, error: { message } });
        return false;
      }
      if (reversed.status === "skipped") this.#lasting.add(step);
      const shortfall = shortfallOf(reversed);
      if (shortfall) this.#shortfalls.push(shortfall);
      const status = reversed.status === "rectified" && assertOnly ? "wouldRectify" : reversed.status;
      this.#report({ status, name: "Undo", result, reason, diff });
    } catch (error) {
      if (mayWait) {
        putOff.push(change);
        return false;
      }
      this.conflicts.add(errorMessage(error));
      this.withstandsForce = true;
      this.#report({ status: "failed", name: "Undo", error: reportError(error, undefined, debug) });
      return false;
    }
    // It is only for the history, so a full disk must not end the undo.
    if (user !== undefined) await this.#session.executor.finishUndo(run, false).catch(() => {});
    return true;
  }

  /** Gives each waiting change a turn, and adds to `stuck` those that are left for the next undo. */
  async #reverseAll(stop: AbortSignal | undefined, stuck: Owned[], putOff?: Owned[]): Promise<void> {
    const parts = this.#parts;
    for (let change = parts.next(); change && !stop?.aborted; change = parts.next()) {
      const { path, subject = "" } = change;
      // Out of order, the next undo would put the state from the middle of the run over the old one.
      const obstacle = stuck.find((other) => mustPrecede(other, change));
      if (obstacle) {
        const first = (obstacle.path ?? obstacle.subject ?? "another change")
          .toWellFormed()
          .replace(/^(\w+):/, "the $1 ");
        const reason = `It is left for the next undo, as ${first} must come first`;
        const result: Reversed["result"] = path
          ? { path: path.toWellFormed() }
          : { change: subject.replace(":", " ") };
        this.#report({ status: "skipped", name: "Undo", result, reason });
      } else if (putOff?.some((other) => mustPrecede(other, change) || isAlike(other, change))) {
        putOff.push(change);
      } else if (!(await parts.around(change, () => this.#reverse(change, putOff)))) {
        // The other changes are still worth reversing.
        if (putOff?.at(-1) !== change) stuck.push(change);
      }
    }
  }

  async run(stop: AbortSignal | undefined): Promise<Ending> {
    const { run } = this.#log;
    const parts = this.#parts;
    await parts.open();

    const [stuck, putOff]: [Owned[], Owned[]] = [[], []];
    const gone = new Set(parts.changes.flatMap(({ brought = [] }) => brought));
    await this.#reverseAll(stop, stuck, putOff);
    // What these lacked, such as the file of an old version, may be back by now.
    parts.putBack(putOff);
    await this.#reverseAll(stop, stuck);
    if (stop?.aborted) return "interrupted";
    const isWhole = stuck.length === 0;
    for (const subject of stuck.flatMap(({ brought = [] }) => brought)) gone.delete(subject);
    if (parts.needSecondPass) return "failed";
    const { changes } = parts;
    for (const { shortfall } of changes) if (shortfall) this.#shortfalls.push(shortfall);
    for (const what of parts.missing()) {
      this.conflicts.add(what);
      this.#shortfalls.push(what);
    }

    // A service that was not running before has no old configuration to pick up.
    const wasIdle = (wanted: string | undefined): boolean =>
      changes.find(
        ({ subject, standsFor = subject, wasActive }) =>
          [subject, standsFor].includes(wanted) && wasActive !== undefined,
      )?.wasActive === false;
    const isMoot = (subject: string | undefined, mentions: string[]): boolean =>
      wasIdle(subject) ||
      // An instance, such as getty@tty1, comes with its template.
      [subject ?? "", ...mentions].some((one) => gone.has(one.replace(/@.*/, "@")));
    const beforeHandler = (): Promise<void> => parts.setFresh(true);
    let handlersHold = true;
    const replayed = new Set<string | undefined>();
    for (const { runner, index, subject, mentions = [] } of parts.replays()) {
      if (stop?.aborted) return "interrupted";
      if (isMoot(subject, mentions)) continue;
      await beforeHandler();
      const { status, asserter, handler, result, reason, diff, error } = await runner.replay(
        run,
        index,
        isWhole,
      );
      this.#report({ status, name: asserter, handler, result, reason, diff, error });
      handlersHold &&= status !== "failed";
      if (status !== "failed") replayed.add(handler);
    }
    const [started, isFresh] = [Date.parse(this.#log.started), run === this.#session.settings.runId];
    const undone = {
      run,
      started,
      isFresh,
      replayed,
      lasting: this.#lasting,
      isMoot,
      beforeHandler,
      report: this.#report,
    };
    if (isWhole && !(await settleDebts(this.#session, undone))) handlersHold = false;
    return (await this.#finish(isWhole && handlersHold)) ? "done" : "failed";
  }

  /** By then a daemon has read what a handler told it to, so the files can have their own times again. */
  finalChecks(...args: Parameters<Session["finalChecks"]>): Promise<boolean> {
    return this.#session.finalChecks(...args).finally(() => this.#parts.setFresh(false));
  }

  /** A run that is only partly undone stays the last one, so that undoing again never reaches past it by mistake. */
  async #finish(isFinished: boolean): Promise<boolean> {
    const { run } = this.#log;
    if (this.#shortfalls.length > 0) {
      const message =
        `The run ${run} ${this.#session.settings.assertOnly ? "would be" : "is"} only partly undone. This cannot be restored:` +
        `${listOf(this.#shortfalls)}\nTo undo an earlier run, name it. trowel history lists them`;
      this.#report({ status: "failed", name: "Undo", error: { message } });
      return false;
    }
    if (isFinished && this.#isPartial) return true;
    if (isFinished) for (const runner of this.#parts.runners().reverse()) await runner.finishUndo(run);
    else if (!this.#session.settings.assertOnly)
      this.#session.say("warning", `The run ${run} is only partly undone. Mend the cause, and undo again`);
    return isFinished;
  }
}

/** `rehearse` makes a second session that only previews. */
export async function undo(work: Undo, session: Session, rehearse: () => Session): Promise<Ending> {
  const { channel } = session;
  const { assertOnly, debug } = session.settings;
  if (work.rollback) {
    const { fromStep, isKnown } = work.rollback;
    const log = pastRuns().find(({ run }) => run === work.run);
    // The host may have rolled back by itself, or have been lost before it changed anything.
    return (log ? log.isUndone : !isKnown) || (await rollBack(session, { fromStep })) ? "done" : "failed";
  }
  const report: Report = (step) => session.report(step);
  try {
    const log = await chooseRun(work.run, work.force);
    channel.emit({
      type: "record",
      record: { kind: "heading", description: `Undo run ${log.run} of ${log.script}`, run: log.run },
    });
    if (!work.force) {
      const rehearsal = rehearse();
      const trial = new Undoing(log, rehearsal, () => {}, false);
      const doubt = doubtOfMachine(log);
      if (doubt) trial.conflicts.add(doubt);
      await trial.run(channel.stop).finally(() => rehearsal.close());
      session.state.secrets.learn(rehearsal.state.secrets.learnt);
      if (trial.conflicts.size > 0) {
        const advice = trial.withstandsForce
          ? "Undo any later run first, or mend that and undo again. --force undoes only what it can. To go back past this run, name an earlier one"
          : "Undo any later run first, or use --force to undo this one anyway. What that overwrites is kept";
        throw new Error(
          `Nothing ${assertOnly ? "would be" : "was"} undone, because since that run:${listOf(trial.conflicts)}\n${advice}`,
        );
      }
    }
    const undoing = new Undoing(log, session, report, work.force);
    const ending = await undoing.run(channel.stop);
    return (await undoing.finalChecks()) ? ending : "failed";
  } catch (error) {
    report({ status: "failed", name: "Undo", error: reportError(error, undefined, debug) });
    return "failed";
  }
}

/**
 * Takes back the run that has just ended, and gives whether all of it was. What another program has changed meanwhile
 * is left as it is or, with `force`, is kept in the state folder and then restored.
 */
export async function rollBack(session: Session, { force = false, fromStep = 0 } = {}): Promise<boolean> {
  const { channel, settings } = session;
  const report: Report = (step) => session.report({ ...step, rollback: true });
  try {
    const log = await chooseRun(settings.runId, false);
    channel.emit({
      type: "record",
      record: { kind: "heading", description: `Roll back run ${log.run}`, run: log.run },
    });
    let undoing = new Undoing(log, session, report, force, { mayPassOver: true, fromStep });
    let ending = await undoing.run(undefined);
    if (undoing.needsSecondPass) {
      await session.forgetRefusals();
      undoing = new Undoing(log, session, report, force, { fromStep });
      ending = await undoing.run(undefined);
    }
    return (await undoing.finalChecks({ rollback: true })) && ending === "done";
  } catch (error) {
    report({ status: "failed", name: "Undo", error: reportError(error, undefined, settings.debug) });
    return false;
  }
}

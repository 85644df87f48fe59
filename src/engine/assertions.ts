import { setTimeout as sleep } from "node:timers/promises";
import { readsName } from "../expression/reads.ts";
import type { Assertion, Step } from "../script/steps.ts";
import { isTrue } from "../sdk/condition.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { CheckedAhead } from "./checked-ahead.ts";
import { reportError } from "./events.ts";
import type { Frame } from "./frame.ts";
import { type Frames, siteOf } from "./frames.ts";
import type { Handlers } from "./handlers.ts";
import type { LookAhead } from "./look-ahead.ts";
import type { Attempt, Outcome, Task } from "./runner.ts";
import type { Session } from "./session.ts";
import { reportStep } from "./step-reports.ts";
import type { Tally } from "./tally.ts";

const RESTART_SECONDS = 600;
const ALONE: Attempt = (runner, task, beforeChange) => runner.attempt(task, beforeChange);

/** Runs one assertion for one item, with the keys that only assertions have: `retry`, `changedWhen` and the rest. */
export class Assertions {
  readonly ahead: CheckedAhead;
  readonly #session: Session;
  readonly #frames: Frames;
  readonly #handlers: Handlers | undefined;
  /** The checks of services that have passed since the last change, which a handler's restart may yet undo. */
  #passedChecks: [Assertion, Frame][] = [];

  constructor(session: Session, frames: Frames, handlers: Handlers | undefined) {
    this.ahead = new CheckedAhead(session);
    this.#session = session;
    this.#frames = frames;
    this.#handlers = handlers;
    session.state.values.set("results.length", session.state.progress.results);
  }

  /** `frame` is the one inside the assertion. */
  async run(assertion: Assertion, frame: Frame, tryOn = ALONE): Promise<Tally> {
    const { channel, state, asserters } = this.#session;
    const { retry, description: label = assertion.asserter } = assertion;
    const declaration = asserters.get(assertion.asserter)?.declaration;
    const task = this.#taskFor(assertion, frame);
    channel.emit({ type: "activity", label });

    const runner = (frame.become ? undefined : this.#session.ownRunner) ?? (await this.#frames.runner(frame));
    const notified = frame.outerNotify.length > 0 ? [...frame.notify, ...frame.outerNotify] : frame.notify;
    const handlers = notified.length > 0 ? this.#handlers : undefined;
    const fresh = notified.filter((handler) => !handlers?.has(handler));
    const attempt = async (): Promise<Outcome> => {
      const tryNow = (): Promise<Outcome> =>
        tryOn(runner, task, async () => {
          await handlers?.add(notified, task.step);
          if (declaration?.altersUsers) await this.#session.retireWorkers(runner);
        });
      const user = runner === this.#session.executor ? undefined : frame.become?.user;
      const outcome = await (user === undefined ? tryNow() : this.ahead.attempt(task, runner, user, tryNow));
      state.progress.mayAffectLogins ||= outcome.mayAffectLogins === true;
      for (const text of outcome.warnings ?? []) this.#session.say("warning", text);
      return assertion.failedWhen
        ? this.#judgeFailure(assertion, frame, assertion.failedWhen, outcome)
        : outcome;
    };

    let outcome = await attempt();
    const observes =
      declaration?.kind === "check" && !frame.handler && this.#observesHost(assertion, outcome);
    if (outcome.status === "failed" && observes && this.#handlers?.isWaiting) {
      this.#session.say("info", `${label} does not hold yet, so the queued handlers run first`);
      const flushed = await this.#handlers.flush(frame);
      if (flushed.stop) return flushed;
      outcome = await attempt();
    }
    let { touched } = outcome;
    for (let tried = 1; outcome.status === "failed" && retry && tried <= retry.times; tried++) {
      channel.emit({ type: "activity", label: `${label} (retry ${tried} of ${retry.times})` });
      const stopped = await sleep(retry.delay * 1000, false, { signal: channel.stop }).catch(() => true);
      if (stopped) break;
      outcome = await attempt();
      touched ||= outcome.touched;
    }

    if (outcome.status === "asserted" && touched) outcome = { ...outcome, status: "rectified" };
    if (outcome.status !== "asserted" && declaration?.altersUsers) await this.#session.noticeNewGroups();
    if (outcome.status !== "asserted" && !frame.handler) this.#passedChecks = [];
    else if (observes && outcome.looksOutside && this.#handlers?.isWaiting)
      this.#passedChecks.push([assertion, frame]);
    if (assertion.changedWhen)
      outcome = await this.#judgeChange(assertion, frame, assertion.changedWhen, outcome);

    const { status, result, reason } = outcome;
    if (status === "wouldRectify" || status === "rectified")
      await handlers?.add(notified, task.step, frame.doubt !== undefined);
    else if (status === "asserted" && reason) await handlers?.add(notified, task.step, true);
    else if (status === "asserted" || frame.ignoreErrors || !touched) handlers?.remove(fresh);

    const { values, progress } = state;
    if (status === "rectified") progress.rectified++;
    if (status !== "failed") {
      const fields = isRecord(result) ? result : { result: result ?? null };
      values.set(`results.${progress.results}`, { ...fields, rectified: status !== "asserted" });
      values.set("results.length", ++progress.results);
    }
    if (!declaration?.restartsHost || !touched || status === "failed" || state.preview)
      return reportStep(this.#session, assertion, frame, outcome);
    const flushed = frame.handler ? undefined : await this.#handlers?.flushForLogins();
    if (flushed?.stop) return flushed;
    const { filename, line, column } = member(assertion.node, "assert") ?? assertion.node;
    return reportStep(this.#session, assertion, frame, outcome, (record) => {
      progress.restart = {
        user: frame.become?.user,
        timeout: assertion.timeout ?? RESTART_SECONDS,
        place: { filename, line, column },
        record,
      };
    });
  }

  /** Only where an argument has a `subject`: a package, a service or an account. */
  async lookAhead(step: Step, frame: Frame, items: Json[]): Promise<LookAhead | undefined> {
    if (step.kind !== "assert" || items.length < 2) return undefined;
    const args = this.#session.asserters.get(step.asserter)?.declaration?.args ?? {};
    if (!Object.values(args).some(({ parts }) => parts.subject)) return undefined;
    return (await import("./look-ahead.ts")).LookAhead.of(step, frame, items, this.#frames);
  }

  /** `isPicked` says whether the tags pick a step. */
  checkAhead(steps: Step[], from: number, outer: Frame, isPicked: (step: Step) => boolean): Promise<void> {
    const first = this.#session.state.progress.steps + 1;
    return this.ahead.check(steps, from, async (step, offset) => {
      const marked = this.#frames.withMarks(step, outer);
      const frame = isPicked(step)
        ? await this.#frames.enter({ ...step, notify: undefined }, marked).catch(() => undefined)
        : undefined;
      return frame && [this.#taskFor(step, frame, first + offset), frame.become?.user];
    });
  }

  #taskFor(
    { script, asserter, node, timeout }: Assertion,
    frame: Frame,
    step = ++this.#session.state.progress.steps,
  ): Task {
    const { handler, env, ignoreErrors, secret = false } = frame;
    return Object.assign(siteOf(script, frame), {
      asserter,
      node,
      timeout,
      secret,
      ignoreErrors,
      handler,
      env,
      step,
    });
  }

  /** A check of variables alone is a guard, which no handler could mend. */
  #observesHost({ args }: Assertion, { looksOutside }: Outcome): boolean {
    return looksOutside === true || readsName(args, "fs", "os");
  }

  /** After a restart or a reload, repeats the checks that saw the old process. Only a failure is reported. */
  async checkAgain(): Promise<Tally | undefined> {
    for (const [assertion, frame] of this.#passedChecks.splice(0)) {
      const [runner, task] = [await this.#frames.runner(frame), this.#taskFor(assertion, frame)];
      // A service that has just been restarted may take a moment to listen.
      const { times, delay } = assertion.retry ?? { times: 5, delay: 1 };
      let outcome = await runner.attempt(task, async () => {});
      for (let tried = 0; outcome.error && tried < times && !this.#session.channel.stop.aborted; tried++) {
        await sleep(delay * 1000);
        outcome = await runner.attempt(task, async () => {});
      }
      if (!outcome.error || assertion.failedWhen) continue;
      const error = {
        ...outcome.error,
        message: `It held before the handlers ran, and no longer does. ${outcome.error.message}`,
      };
      const tally = reportStep(
        this.#session,
        assertion,
        { ...frame, isRescued: false },
        { status: "failed", error },
      );
      if (tally.stop) return tally;
    }
    return undefined;
  }

  async #verdict(
    assertion: Assertion,
    frame: Frame,
    node: ScriptNode,
    { result = {} }: Outcome,
  ): Promise<boolean> {
    return isTrue(await this.#frames.evaluateFor(assertion, frame, node, { result: result ?? {} }), node);
  }

  async #judgeFailure(
    assertion: Assertion,
    frame: Frame,
    node: ScriptNode,
    outcome: Outcome,
  ): Promise<Outcome> {
    // What a preview has not run has no result to judge, and a failure without a result has none either.
    const hasNoResult = outcome.status === "failed" && outcome.result === undefined && node.type === "string";
    if (outcome.status === "wouldRectify" || hasNoResult) return outcome;
    const hasFailed = await this.#verdict(assertion, frame, node, outcome);
    if (hasFailed === (outcome.status === "failed")) return outcome;
    if (!hasFailed)
      return { ...outcome, status: outcome.touched ? "rectified" : "asserted", error: undefined };
    const message = `"failedWhen" holds: ${node.value}`;
    if (outcome.reason) return { ...outcome, reason: `${outcome.reason}. For now, ${message}` };
    return {
      ...outcome,
      status: "failed",
      error: reportError(new ScriptError(message, node), undefined, false),
    };
  }

  async #judgeChange(
    assertion: Assertion,
    frame: Frame,
    node: ScriptNode,
    outcome: Outcome,
  ): Promise<Outcome> {
    if (outcome.status === "failed") return outcome;
    const isPreview = this.#session.settings.assertOnly;
    try {
      const hasChanged = await this.#verdict(assertion, frame, node, outcome);
      return { ...outcome, status: !hasChanged ? "asserted" : isPreview ? "wouldRectify" : "rectified" };
    } catch (error) {
      if (outcome.status !== "wouldRectify") throw error;
      return {
        ...outcome,
        reason: outcome.reason ?? '"changedWhen" needs a result that only a real run has',
      };
    }
  }
}

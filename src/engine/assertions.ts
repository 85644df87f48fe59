import { setTimeout as sleep } from "node:timers/promises";
import { readsName } from "../expression/reads.ts";
import { becomeShape, MOST_ASSERTIONS } from "../script/grammar.ts";
import type { Assertion } from "../script/steps.ts";
import { isTrue } from "../sdk/condition.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord, Misfits, mismatch } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { doubt } from "./doubt.ts";
import { reportError } from "./events.ts";
import type { HandlerQueue } from "./handler-queue.ts";
import type { Outcome, Runner, Site, Task } from "./runner.ts";
import { concealed } from "./secret-step.ts";
import type { Session } from "./session.ts";

type StepOutcome = Omit<Outcome, "status"> & { status: Outcome["status"] | "skipped" };

const SKIPPED: StepOutcome = { status: "skipped" };
const BREATH_MS = 20;

/** Runs assertions with all their keys: `forEach`, `when`, `become`, `retry` and the rest. */
export class Assertions {
  readonly #session: Session;
  readonly #handlers: HandlerQueue;
  #lastBreath = Date.now();

  constructor(session: Session, handlers: HandlerQueue) {
    this.#session = session;
    this.#handlers = handlers;
    session.state.values.set("results.length", session.state.progress.results);
  }

  skip(assertion: Assertion): void {
    this.#finish(assertion, [this.#report(assertion, undefined, SKIPPED)], false);
  }

  /** Gives false when the run must stop. */
  async run(assertion: Assertion, handler?: string): Promise<boolean> {
    const { script, node, asserter, timeout, secret, forEach } = assertion;
    const { stop } = this.#session.channel;
    const { progress } = this.#session.state;
    const outcomes: StepOutcome[] = [];
    const report = (outcome: StepOutcome): number => outcomes.push(this.#report(assertion, handler, outcome));
    let list: (Json | undefined)[] = [undefined];
    try {
      if (forEach) list = await this.#items(assertion, forEach);
    } catch (error) {
      list = [];
      // A `when` that is false without any item excuses a `forEach` that has nothing to read.
      const applies = await this.#applies(assertion, { script }).catch(() => true);
      report(applies ? this.#failure(assertion, error) : SKIPPED);
    }
    if (list.length + outcomes.length === 0) report(SKIPPED);

    const stopsRun = (): boolean => outcomes.at(-1)?.status === "failed" && !assertion.ignoreErrors;
    for (const item of list) {
      if (Date.now() - this.#lastBreath > BREATH_MS) await this.#breathe();
      if (stop.aborted || stopsRun()) return false;
      const task: Task = { script, item, asserter, node, timeout, secret, handler, step: ++progress.steps };
      // Ctrl-C at the sudo prompt is an interruption, and no failure of the assertion.
      const outcome = await this.#runOne(assertion, task).catch((error: unknown) =>
        stop.aborted && error instanceof ScriptError ? undefined : this.#failure(assertion, error),
      );
      if (!outcome) return false;
      report(outcome);
    }
    this.#finish(assertion, outcomes, forEach !== undefined);
    return !stopsRun();
  }

  /** Quick assertions never wait, so output and signals would not get through. */
  async #breathe(): Promise<void> {
    await new Promise(setImmediate);
    this.#lastBreath = Date.now();
  }

  async #items(assertion: Assertion, forEach: ScriptNode): Promise<Json[]> {
    const list = await this.#evaluate(assertion, { script: assertion.script }, forEach);
    if (!Array.isArray(list)) throw new ScriptError(`"forEach" ${mismatch("a list", list).message}`, forEach);
    if (this.#session.state.progress.steps + list.length > MOST_ASSERTIONS) {
      throw new ScriptError("Too many assertions: the limit is 100,000 after forEach", forEach);
    }
    return list;
  }

  async #applies(assertion: Assertion, site: Site): Promise<boolean> {
    const { when } = assertion;
    return !when || isTrue(await this.#evaluate(assertion, site, when), when);
  }

  /** Only `fs` depends on the user, so a skipped assertion seldom needs sudo, or its user to exist. */
  async #evaluate(assertion: Assertion, { script, item }: Site, node: ScriptNode): Promise<Json> {
    const site = { script, item };
    const readsFiles = assertion.become && readsName(node, "fs");
    return (readsFiles ? await this.#runner(assertion, site) : this.#session.executor).evaluate(site, node);
  }

  async #runner({ become }: Assertion, site: Site): Promise<Runner> {
    const { executor } = this.#session;
    if (!become) return executor;
    try {
      const user = becomeShape.parse(executor.evaluate(site, become));
      return user === false ? executor : await this.#session.runnerFor(user === true ? "root" : user);
    } catch (error) {
      if (error instanceof Misfits) throw error.locate('"become"', become)[0];
      throw error instanceof Error && !(error instanceof ScriptError)
        ? new ScriptError(error.message, become, { cause: error })
        : error;
    }
  }

  async #runOne(assertion: Assertion, task: Task): Promise<StepOutcome> {
    if (assertion.when && !(await this.#applies(assertion, task))) return SKIPPED;
    const { channel, asserters } = this.#session;
    const { notify, retry, description: label = assertion.asserter } = assertion;
    channel.emit({ type: "activity", label });

    const runner = await this.#runner(assertion, task);
    const fresh = notify.filter((name) => !this.#handlers.has(name));
    const attempt = (): Promise<Outcome> =>
      runner.attempt(task, async () => {
        this.#handlers.add(notify);
        if (asserters.get(task.asserter)?.declaration?.altersUsers) await this.#session.retireWorkers(runner);
      });

    let outcome = await attempt();
    let { touched } = outcome;
    for (let tried = 1; outcome.status === "failed" && retry && tried <= retry.times; tried++) {
      channel.emit({ type: "activity", label: `${label} (retry ${tried} of ${retry.times})` });
      const stopped = await sleep(retry.delay * 1000, false, { signal: channel.stop }).catch(() => true);
      if (stopped) break;
      outcome = await attempt();
      touched ||= outcome.touched;
    }

    for (const text of outcome.warnings ?? []) this.#session.say("warning", text);
    if (outcome.status === "asserted" && touched) outcome = { ...outcome, status: "rectified" };
    if (outcome.status === "wouldRectify") this.#handlers.add(notify);
    const isIgnored = outcome.status === "failed" && assertion.ignoreErrors;
    const isUnchanged = !touched && (outcome.status === "failed" || outcome.status === "asserted");
    if (fresh.length > 0 && (isIgnored || isUnchanged)) this.#handlers.remove(fresh);
    return outcome;
  }

  #failure({ node, asserter, notify }: Assertion, error: unknown): Outcome {
    const { state, settings } = this.#session;
    const reason = doubt(state.preview, error, `${asserter} at line ${node.line}`);
    if (!reason)
      return { status: "failed", error: reportError(error, member(node, "assert"), settings.debug) };
    this.#handlers.add(notify);
    return { status: "wouldRectify", reason };
  }

  #report(assertion: Assertion, handler: string | undefined, outcome: StepOutcome): StepOutcome {
    const { asserter: name, description, secret, ignoreErrors } = assertion;
    const { status, result, diff, reason, error } = outcome;
    const details = secret ? concealed(outcome) : { result, diff, reason, error };
    const ignored = (status === "failed" && ignoreErrors) || undefined;
    this.#session.report({ status, name, description, handler, ...details, ignored });

    const { values, progress } = this.#session.state;
    if (status === "rectified") progress.rectified++;
    if (status !== "skipped" && status !== "failed") {
      values.set(`results.${progress.results}`, {
        ...(isRecord(result) ? result : { result: result ?? null }),
        rectified: status !== "asserted",
      });
      values.set("results.length", ++progress.results);
    }
    return outcome;
  }

  #finish({ id }: Assertion, outcomes: StepOutcome[], isList: boolean): void {
    if (id === undefined) return;
    const results = outcomes.map(({ result }) => result ?? null);
    this.#session.state.values.set(`steps.${id}`, {
      rectified: outcomes.some(({ status }) => status === "rectified" || status === "wouldRectify"),
      skipped: outcomes.every(({ status }) => status === "skipped"),
      failed: outcomes.some(({ status }) => status === "failed"),
      result: isList ? results.filter((result) => result !== null) : (results[0] ?? null),
    });
  }
}

import { setTimeout as sleep } from "node:timers/promises";
import { becomeShape, MOST_ASSERTIONS } from "../script/grammar.ts";
import { asserterName, namesIn, type PlannedAssertion } from "../script/plan.ts";
import { isTrue } from "../sdk/condition.ts";
import { member, plainValue, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isRecord, Misfits, mismatch } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { type OutputRecord, reportError } from "./events.ts";
import type { Outcome, Runner, Task } from "./executor.ts";
import type { HandlerQueue } from "./handler-queue.ts";
import { concealed } from "./secrets.ts";
import type { Session } from "./session.ts";

type StepOutcome = Outcome | { status: "skipped"; result?: undefined };

const BREATH_MS = 20;

/** Runs assertions with all their keys: `forEach`, `when`, `become`, `retry` and the rest. */
export class Steps {
  readonly #session: Session;
  readonly #handlers: HandlerQueue;
  #count = 0;
  #results = 0;
  #lastBreath = Date.now();

  constructor(session: Session, handlers: HandlerQueue) {
    this.#session = session;
    this.#handlers = handlers;
    session.executor.values.set("results.length", 0);
  }

  skip({ node }: PlannedAssertion): void {
    this.#finish(node, [this.#report({ node }, { status: "skipped" })], false);
  }

  /** Gives false when the run must stop. */
  async run(assertion: PlannedAssertion, handler?: string): Promise<boolean> {
    const { script, node } = assertion;
    const { stop } = this.#session.channel;
    const taskFor = (item?: Json): Task => ({ script, node, item, handler, step: this.#count });
    const forEach = member(node, "forEach");
    let list: (Json | undefined)[] = [undefined];
    const outcomes: StepOutcome[] = [];
    try {
      if (forEach) list = await this.#items(taskFor(), forEach);
    } catch (error) {
      list = [];
      outcomes.push(this.#report(taskFor(), await this.#withoutItems(taskFor(), error)));
    }
    if (list.length + outcomes.length === 0) outcomes.push(this.#report(taskFor(), { status: "skipped" }));

    const stopsRun = (): boolean =>
      outcomes.at(-1)?.status === "failed" && member(node, "ignoreErrors")?.value !== true;
    for (const item of list) {
      if (Date.now() - this.#lastBreath > BREATH_MS) await this.#breathe();
      if (stop.aborted || stopsRun()) return false;
      this.#count++;
      const task = taskFor(item);
      // Ctrl-C at the sudo prompt is an interruption, and no failure of the assertion.
      const outcome = await this.#runOne(task).catch((error: unknown) =>
        stop.aborted && error instanceof ScriptError ? undefined : this.#failure(task, error),
      );
      if (!outcome) return false;
      outcomes.push(this.#report(task, outcome));
    }
    this.#finish(node, outcomes, forEach !== undefined);
    return !stopsRun();
  }

  /** Quick assertions never wait, so output and signals would not get through. */
  async #breathe(): Promise<void> {
    await new Promise(setImmediate);
    this.#lastBreath = Date.now();
  }

  async #items(task: Task, forEach: ScriptNode): Promise<Json[]> {
    const list = await this.#evaluate(task, forEach);
    if (!Array.isArray(list)) throw new ScriptError(`"forEach" ${mismatch("a list", list).message}`, forEach);
    if (this.#count + list.length > MOST_ASSERTIONS) {
      throw new ScriptError("Too many assertions: the limit is 100,000 after forEach", forEach);
    }
    return list;
  }

  /** A `when` that is false without any item excuses a `forEach` that has nothing to read. */
  async #withoutItems(task: Task, error: unknown): Promise<StepOutcome> {
    const applies = await this.#applies(task).catch(() => true);
    return applies ? this.#failure(task, error) : { status: "skipped" };
  }

  async #applies(task: Task): Promise<boolean> {
    const when = member(task.node, "when");
    return !when || isTrue(await this.#evaluate(task, when), when);
  }

  /** Only `fs` depends on the user, so a skipped assertion seldom needs sudo, or its user to exist. */
  async #evaluate(task: Task, node: ScriptNode): Promise<Json> {
    const readsFiles = member(task.node, "become") && /\bfs\b/.test(JSON.stringify(plainValue(node)));
    return (readsFiles ? await this.#runner(task) : this.#session.executor).evaluate(task, node);
  }

  async #runner(task: Task): Promise<Runner> {
    const become = member(task.node, "become");
    if (!become) return this.#session.executor;
    try {
      const user = becomeShape.parse(this.#session.executor.evaluate(task, become));
      return user === false
        ? this.#session.executor
        : await this.#session.runnerFor(user === true ? "root" : user);
    } catch (error) {
      if (error instanceof Misfits) throw error.locate('"become"', become)[0];
      throw error instanceof Error && !(error instanceof ScriptError)
        ? new ScriptError(error.message, become, { cause: error })
        : error;
    }
  }

  async #runOne(task: Task): Promise<StepOutcome> {
    const { node } = task;
    if (member(node, "when") && !(await this.#applies(task))) return { status: "skipped" };
    const { channel } = this.#session;
    const label = String(member(node, "description")?.value ?? asserterName(node));
    channel.emit({ type: "activity", label });

    const runner = await this.#runner(task);
    const notified = namesIn(member(node, "notify"));
    const fresh = notified.filter((name) => !this.#handlers.has(name));
    const retry = member(node, "retry");
    const times = Number(member(retry, "times")?.value ?? 0);
    const delay = Number(member(retry, "delay")?.value ?? 1);
    const attempt = (): Promise<Outcome> =>
      runner.attempt(task, async () => {
        this.#handlers.add(notified);
        if (this.#session.executor.altersUsers(task)) await this.#session.retireWorkers(runner);
      });

    let outcome = await attempt();
    let { touched } = outcome;
    for (let tried = 1; outcome.status === "failed" && tried <= times; tried++) {
      channel.emit({ type: "activity", label: `${label} (retry ${tried} of ${times})` });
      const stopped = await sleep(delay * 1000, false, { signal: channel.stop }).catch(() => true);
      if (stopped) break;
      outcome = await attempt();
      touched ||= outcome.touched;
    }

    for (const text of outcome.warnings ?? []) channel.emit({ type: "message", level: "warning", text });
    if (outcome.status === "asserted" && touched) outcome = { ...outcome, status: "rectified" };
    if (outcome.status === "wouldRectify") this.#handlers.add(notified);
    const isIgnored = outcome.status === "failed" && member(node, "ignoreErrors")?.value === true;
    if (isIgnored || (!touched && (outcome.status === "failed" || outcome.status === "asserted")))
      this.#handlers.remove(fresh);
    return outcome;
  }

  #failure({ node }: Task, error: unknown): Outcome {
    const { executor } = this.#session;
    const reason = executor.doubt(error);
    if (!reason)
      return {
        status: "failed",
        error: reportError(error, member(node, "assert"), executor.setup.settings.debug),
      };
    executor.machine.preview?.loseTrack(`${asserterName(node)} at line ${node.line}`, true);
    this.#handlers.add(namesIn(member(node, "notify")));
    return { status: "wouldRectify", reason };
  }

  #report({ node, handler }: Pick<Task, "node" | "handler">, outcome: StepOutcome): StepOutcome {
    const { status, result } = outcome;
    const { diff, reason, error } = outcome as Outcome;
    const details: OutputRecord =
      member(node, "secret")?.value === true
        ? concealed(outcome as Outcome)
        : { result, diff, reason, error };
    const ignored = status === "failed" && member(node, "ignoreErrors")?.value === true ? true : undefined;
    const description = member(node, "description")?.value as string | undefined;
    this.#session.channel.emit({
      type: "record",
      record: { [status]: asserterName(node), description, handler, ...details, ignored },
    });

    if (status === "rectified") this.#session.rectified++;
    if (status !== "skipped" && status !== "failed") {
      const { values } = this.#session.executor;
      values.set(`results.${this.#results}`, {
        ...(isRecord(result) ? result : { result: result ?? null }),
        rectified: status !== "asserted",
      });
      values.set("results.length", ++this.#results);
    }
    return outcome;
  }

  #finish(node: ScriptNode, outcomes: StepOutcome[], isList: boolean): void {
    const id = member(node, "id")?.value;
    if (id === undefined) return;
    const results = outcomes.map(({ result }) => result ?? null);
    this.#session.executor.values.set(`steps.${id}`, {
      rectified: outcomes.some(({ status }) => status === "rectified" || status === "wouldRectify"),
      skipped: outcomes.every(({ status }) => status === "skipped"),
      failed: outcomes.some(({ status }) => status === "failed"),
      result: isList ? results.filter((result) => result !== null) : (results[0] ?? null),
    });
  }
}

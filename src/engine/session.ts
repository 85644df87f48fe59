import type { Workers } from "../agent/workers.ts";
import { newWarnings } from "../expression/warnings.ts";
import { possibleStateFolders } from "../journal/state-folder.ts";
import { namedSubjects } from "../script/plan.ts";
import { secretTargets } from "../script/secret-targets.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { needsOf } from "./asserter-needs.ts";
import { Executor } from "./executor.ts";
import { factsHere } from "./facts.ts";
import type { Frame } from "./frame.ts";
import { maskEvent } from "./masked-events.ts";
import type { StepRecord } from "./records.ts";
import {
  type Apply,
  type Channel,
  type Reply,
  type Request,
  type Settings,
  type Setup,
  takePausedWorker,
} from "./request.ts";
import { RunState, type SavedState } from "./run-state.ts";
import type { Runner } from "./runner.ts";
import { concealed } from "./secret-step.ts";

/** Unwinds the walk, and leaves its cursor where it is. */
export class Paused extends Error {}

/** One request on one host: its state, the login user's executor, and a worker for each user that it becomes. */
export class Session {
  readonly settings: Settings;
  readonly state: RunState;
  readonly channel: Channel;
  readonly asserters: Registry;
  readonly executor: Executor;
  readonly #request: Request;
  readonly #setup: Setup;
  /** Those of expressions, which any of the run's processes may have noted. */
  readonly #passOnWarnings: () => void;
  #workers: Workers | undefined;

  constructor(request: Request, channel: Channel, asserters: Registry) {
    const { settings, host } = request;
    const { plan, turn, lists, resume }: Partial<Apply> = request.command === "apply" ? request : {};
    const facts = { ...factsHere(host), lists };
    this.settings = settings;
    this.state = new RunState(settings, resume ? (JSON.parse(resume) as SavedState) : undefined);
    // Only this end knows the secrets that come up during the run.
    const emit: Channel["emit"] = (event) => channel.emit(maskEvent(event, this.state.secrets));
    const noted = newWarnings(this.state.notes);
    // Those of a saved state have been shown.
    noted();
    this.#passOnWarnings = () => {
      for (const text of noted()) emit({ type: "message", level: "warning", text });
    };
    this.channel = {
      ...channel,
      emit: (event) => {
        this.#passOnWarnings();
        emit(event);
      },
    };
    this.asserters = asserters;
    this.#request = request;
    this.#setup = {
      settings,
      facts,
      login: facts.user.uid,
      workingDir: process.cwd(),
      script: plan?.scripts.at(-1)?.file,
      secretTargets: turn ? turn.secretTargets : plan && secretTargets(plan, asserters),
      named: plan && namedSubjects(plan, asserters),
      isRemote: channel.controllerLink !== undefined || "SSH_CONNECTION" in process.env,
      hasController: channel.controllerLink !== undefined,
      stateFolders: possibleStateFolders(),
    };
    this.executor = new Executor(this.#setup, this.state, asserters, channel.controller);
  }

  report(step: Omit<StepRecord, "kind">): void {
    this.channel.emit({ type: "record", record: { kind: "step", ...step } });
  }

  say(level: "routine" | "info" | "warning", text: string): void {
    this.channel.emit({ type: "message", level, text });
  }

  /** The login user's runner, unless that is a worker by now. */
  get ownRunner(): Runner | undefined {
    return this.#workers?.hasNewGroups ? undefined : this.executor;
  }

  /** Without a user, that of the login. */
  async runnerFor(user: string | undefined): Promise<Runner> {
    const self = this.#setup.facts.user;
    const { became } = this.state.progress;
    if (user !== undefined && !became.includes(user)) became.push(user);
    const isSelf = user === undefined || user === self.name || user === String(self.uid);
    if (isSelf && !this.#workers?.hasNewGroups) return this.executor;
    return (await this.#loadWorkers()).for(user ?? self.name);
  }

  async #loadWorkers(): Promise<Workers> {
    const { executor, state, channel } = this;
    const start = { setup: this.#setup, needs: needsOf(this.#request) };
    this.#workers ??= new (await import("../agent/workers.ts")).Workers({ executor, state, channel }, start);
    return this.#workers;
  }

  /** After a change to accounts. This process keeps the groups that it logged in with. */
  async noticeNewGroups(): Promise<void> {
    await this.#workers?.noticeNewGroups();
  }

  /** Called between steps. Throws `Paused` if the host is to be restarted before the next one. */
  checkpoint({ handler }: Frame): void {
    if (this.state.progress.restart && handler === undefined) throw new Paused();
  }

  rethrowIfPaused(error: unknown): void {
    if (error instanceof Paused) throw error;
  }

  /** Waits until no other run of this user is at work on the host. */
  begin(): Promise<void> {
    return this.executor.lock.take((holder) => {
      this.say("warning", `Waiting for ${holder} to end`);
      this.channel.emit({ type: "activity", label: `Waiting for ${holder}` });
    }, this.channel.stop);
  }

  /** Takes up the run's journal and, after a restart, reports the step that asked for it. */
  async resume(): Promise<void> {
    const { progress } = this.state;
    if (progress.restart) await (await import("../system/machine/reboot.ts")).waitForBoot();
    if (progress.restart || progress.hasJournal) await this.executor.journal.resume();
    if (progress.restart?.record) this.report(progress.restart.record);
    Object.assign(progress, { restart: undefined, mayAffectLogins: false });
  }

  /** For an undo that has just mended what kept a worker from starting. */
  forgetRefusals(): Promise<void> | undefined {
    return this.#workers?.forgetRefusals();
  }

  /** They start again when next needed, with their users' ids and groups as they are then. */
  async retireWorkers(busy: Runner): Promise<void> {
    await this.#workers?.retire(busy);
  }

  async dismissWorker(user: string): Promise<void> {
    await this.#workers?.dismiss(user);
  }

  /** Looks again at what must have lasted, and reports what has not. Gives whether all is well. */
  async finalChecks(
    marks: Pick<StepRecord, "rollback"> = {},
    owe?: (handlers: string[]) => void,
  ): Promise<boolean> {
    const runners = [this.executor, ...((await this.#workers?.running()) ?? [])];
    const relapses: Awaited<ReturnType<Runner["finalChecks"]>> = [];
    for (const runner of runners) relapses.push(...(await runner.finalChecks()));
    for (const text of relapses.flatMap(({ warnings }) => warnings)) this.say("warning", text);
    const failures = relapses.filter(({ error }) => error);
    for (const { asserter: name, handler, secret, error, ignored } of failures)
      this.report({
        status: "failed",
        name,
        handler,
        ...(secret ? concealed({ error }) : { error }),
        ignored,
        ...marks,
      });
    const faults = failures.filter(({ ignored }) => !ignored);
    owe?.(faults.flatMap(({ handler }) => handler ?? []));
    return faults.length === 0;
  }

  /** Gives whether the run changed anything. */
  async closeJournals(status: Reply): Promise<boolean> {
    await this.#workers?.closeJournals();
    const end = { status, rectified: this.state.progress.rectified };
    const holding = await this.executor.journal.close({ end }, (text) => this.say("info", text));
    return holding !== undefined && holding !== "nothing";
  }

  /** `goesOn` says that another turn follows, and that this one has changed nothing. */
  async close(goesOn = false): Promise<void> {
    this.#passOnWarnings();
    await this.#workers?.close(goesOn);
    if (!goesOn)
      await takePausedWorker(this.channel)
        ?.release()
        .catch(() => {});
    this.executor.lock.release();
  }
}

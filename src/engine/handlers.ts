import type { Call, Debt } from "../journal/pending.ts";
import type { Plan } from "../script/plan.ts";
import { type DeclaredHandler, scriptsOfScope, unreachedHandlers } from "../script/scopes.ts";
import type { Assertion } from "../script/steps.ts";
import { isRecord } from "../sdk/shape.ts";
import { Debts } from "./debts.ts";
import { type Frame, type HandlerRef, TOP } from "./frame.ts";
import type { Frames } from "./frames.ts";
import { callKey, callsOf, idsAsked, isAboutLogins, keyOf } from "./handler-calls.ts";
import type { Apply } from "./request.ts";
import type { QueuedHandler } from "./run-state.ts";
import type { Session } from "./session.ts";
import { ABORTED, SKIPPED, type Tally, together } from "./tally.ts";

const MAY_RUN = "It runs only if an assertion that the preview cannot judge is rectified";

/** What running handlers needs of the walk. */
interface Walker {
  run(handler: Assertion, frame: Frame): Promise<Tally>;
  /** Gives what failed, if a check no longer holds. */
  checkAgain(): Promise<Tally | undefined>;
}

/** The queue of handlers. One is on the host's disk, with its arguments, before the change that needs it is made. */
export class Handlers {
  readonly #plan: Plan;
  readonly #session: Session;
  readonly #frames: Frames;
  /** In the order in which they run. */
  readonly #declared: DeclaredHandler[];
  readonly #shared: Set<number>;
  readonly #debts: Debts;
  readonly #queue: Record<string, QueuedHandler>;
  readonly #ran: QueuedHandler[] = [];
  readonly #failed = new Set<QueuedHandler>();
  readonly #hasMoreTurns: boolean;
  #walker!: Walker;

  constructor({ plan, turn }: Apply, session: Session, frames: Frames) {
    this.#plan = plan;
    this.#hasMoreTurns = turn?.isLast === false;
    this.#session = session;
    this.#frames = frames;
    this.#declared = plan.scripts.flatMap(({ handlers }, script) =>
      handlers.map((handler) => ({ ...handler, script })),
    );
    this.#shared = new Set(scriptsOfScope(plan, undefined));
    this.#debts = new Debts(plan, this.#declared, this.#shared, session.settings);
    this.#queue = session.state.progress.queuedHandlers;
    if (this.#hasMoreTurns) this.#debts.putOff(unreachedHandlers(plan, this.#declared));
    const owed = this.#debts.inheritedNames;
    if (owed.length > 0 && session.state.progress.cursor.length === 0)
      session.say("info", `Still owed from an earlier run: ${owed.join(", ")}`);
  }

  runWith(walker: Walker): void {
    this.#walker = walker;
  }

  get isWaiting(): boolean {
    return Object.keys(this.#queue).length + this.#debts.inheritedNames.length > 0;
  }

  has(handler: HandlerRef): boolean {
    return Object.hasOwn(this.#queue, keyOf(handler));
  }

  /** `step` is the one that notifies. `isDoubtful` is for a preview that cannot tell whether it would. */
  async add(handlers: HandlerRef[], step: number, isDoubtful = false): Promise<void> {
    const fresh = handlers.filter((handler) => !this.has(handler));
    for (const handler of handlers) {
      const queued = this.#queue[keyOf(handler)] ?? { ...handler, steps: [], debts: [], isDoubtful };
      this.#queue[keyOf(handler)] = queued;
      if (queued.steps.at(-1) !== step) queued.steps.push(step);
      queued.isDoubtful &&= isDoubtful;
    }
    if (fresh.length === 0 || this.#session.settings.assertOnly) return;
    try {
      for (const handler of fresh)
        await this.#workOutDebts(this.#queue[keyOf(handler)] as QueuedHandler, false);
      this.#save();
    } catch (error) {
      for (const handler of fresh) delete this.#queue[keyOf(handler)];
      throw error;
    }
  }

  remove(handlers: HandlerRef[]): void {
    if (handlers.filter((handler) => this.has(handler) && delete this.#queue[keyOf(handler)]).length > 0)
      this.#save();
  }

  /** A handler whose work has not lasted is owed again, or the next run would find nothing to do. */
  oweAgain(names: string[]): void {
    for (const queued of this.#ran.filter(({ name }) => names.includes(name))) {
      this.#queue[keyOf(queued)] = queued;
      this.#failed.add(queued);
    }
  }

  /** For a run that stops early. What it knows by now may give other arguments than when it queued them. */
  async leaveOwed(isRolledBack: boolean): Promise<void> {
    if (this.#session.settings.assertOnly) return;
    const queued = Object.values(this.#queue);
    for (const each of queued) await this.#workOutDebts(each, true);
    try {
      this.#save();
    } catch {
      // They are on record already, as they were when they were queued.
    }
    const names = new Set([...this.#debts.inheritedNames, ...queued.map(({ name }) => name)]);
    if (names.size === 0 || isRolledBack) return;
    const [earlier] = this.#debts.inheritedRuns;
    const advice = earlier
      ? `\nThe run ${earlier} left handlers owed. If it broke what this run fails on, undo it first: trowel undo ${earlier}`
      : "";
    this.#session.say("warning", `The next run will run these handlers: ${[...names].join(", ")}${advice}`);
  }

  #save(): void {
    this.#debts.save(Object.values(this.#queue).flatMap(({ debts }) => debts));
  }

  #handlerOf({ script, name }: HandlerRef): DeclaredHandler {
    return this.#declared.find(
      (handler) => handler.script === script && handler.name === name,
    ) as DeclaredHandler;
  }

  /** A handler runs as its script's steps do, and has none of the keys of the step that notified it. */
  #frameOf({ scope, script, name }: HandlerRef): Frame {
    const { entered } = this.#session.state.progress;
    const own = entered[scope + script]?.frame;
    const around =
      own ?? Object.values(entered).find(({ frame }) => scope && frame.scope === scope)?.frame ?? TOP;
    const { part, become, env, secret, usedAt, partLabel } = around;
    const frame = { ...TOP, scope, part, become, env, secret, usedAt, partLabel, handler: name };
    const settings = this.#plan.scripts[script];
    return own || !settings ? frame : this.#frames.withBecome(settings.file, frame, settings.become);
  }

  async #callsOf(handler: HandlerRef): Promise<Call[] | undefined> {
    return callsOf(this.#handlerOf(handler).assertion, this.#frameOf(handler), this.#frames);
  }

  /** With those left out that may not be written to the disk. */
  #storable(handler: HandlerRef, calls: Call[] | undefined): (Call | undefined)[] {
    const isSecret = this.#handlerOf(handler).assertion.secret ?? this.#frameOf(handler).secret;
    const { secrets } = this.#session.state;
    return !calls || isSecret || calls.some((call) => secrets.appearIn([call.with, call.env, call.item]))
      ? [undefined]
      : calls;
  }

  async #workOutDebts(queued: QueuedHandler, isOver: boolean): Promise<void> {
    const handler = this.#handlerOf(queued);
    const { state, settings } = this.#session;
    const unchanged = idsAsked(handler.assertion).filter((id) => {
      const step = state.values.get(`${queued.scope}steps.${id}`);
      return isRecord(step) && !step.rectified;
    });
    const runs = [{ id: settings.runId, steps: isOver ? queued.steps : undefined }];
    const calls = await this.#callsOf(queued);
    const stored = this.#storable(queued, calls?.length === 0 && !isOver ? undefined : calls);
    queued.debts = stored.map((call) => ({ ...this.#debts.identityOf(handler), call, unchanged, runs }));
  }

  /** Runs what is queued or owed. `from` is the step that asks for it, and undefined at the end of the run. */
  async flush(from: Frame | undefined): Promise<Tally> {
    const tried = new Set<DeclaredHandler>();
    let [total, hasRestarted] = [SKIPPED, false];
    for (;;) {
      const waiting = Map.groupBy(Object.values(this.#queue), (queued) => this.#handlerOf(queued));
      const isOwed = (handler: DeclaredHandler): boolean =>
        !tried.has(handler) && this.#debts.inherited(handler).length > 0;
      const handler = this.#declared.find((each) => waiting.has(each) || isOwed(each));
      this.#session.checkpoint(TOP);
      if (!handler) break;
      const turns = (waiting.get(handler) ?? []).map((queued) => () => this.#runQueued(queued, from));
      // A later stage on this host has the shared handlers too, and may yet mend what one fails on.
      const early = from ?? (this.#hasMoreTurns && this.#shared.has(handler.script) ? TOP : undefined);
      if (isOwed(handler)) turns.push(() => this.#payOwed(handler, early));
      tried.add(handler);
      for (const turn of turns) {
        this.#session.checkpoint(TOP);
        const tally = this.#session.channel.stop.aborted ? ABORTED : await turn();
        total = together(total, tally);
        if (total.stop) return total;
        hasRestarted ||=
          tally.rectified &&
          this.#session.asserters.get(handler.assertion.asserter)?.declaration?.kind === "action";
      }
    }
    return (hasRestarted && !this.#session.settings.assertOnly && (await this.#walker.checkAgain())) || total;
  }

  /**
   * Runs the queued handlers that restart or reload sshd, a firewall or the network. A fresh login would otherwise try
   * their old settings, and the new ones would shut it out later, when nothing guards the host.
   */
  async flushForLogins(): Promise<Tally> {
    let total = SKIPPED;
    for (const handler of this.#declared) {
      for (const queued of Object.values(this.#queue).filter((each) => this.#handlerOf(each) === handler)) {
        if (!total.stop && !this.#failed.has(queued) && (await this.#callsOf(queued))?.some(isAboutLogins))
          total = together(total, await this.#runQueued(queued, undefined));
      }
    }
    return total;
  }

  async #runQueued(queued: QueuedHandler, from: Frame | undefined): Promise<Tally> {
    const handler = this.#handlerOf(queued);
    const { assertion } = handler;
    const { progress } = this.#session.state;
    const frame = {
      ...this.#frameOf(queued),
      isRescued: from?.isRescued,
      doubt: queued.isDoubtful ? MAY_RUN : undefined,
    };
    const calls = await this.#callsOf(queued);
    const key = calls?.every(({ applies }) => applies) ? calls.map(callKey).join("\n") : "";
    const twin = key ? progress.ranHandlers[key] : undefined;
    // Its twin has served it, unless something that it must follow has happened since.
    const since = Math.max(queued.steps.at(-1) ?? 0, progress.lastHandlerSteps[queued.scope] ?? 0);
    let tally: Tally;
    if (twin && twin.step > since && (twin.scope || queued.scope)) {
      tally = twin.tally;
      const inner = tally.rectified
        ? await this.#frames
            .enter({ ...assertion, when: undefined, forEach: undefined }, frame)
            .catch(() => undefined)
        : undefined;
      await this.add(inner?.notify ?? [], twin.step, queued.isDoubtful);
    } else {
      tally = await this.#walker.run(assertion, frame);
      if (tally.stop) this.#failed.add(queued);
      if (tally.stop) return tally;
      if (tally.rectified) progress.lastHandlerSteps[queued.scope] = progress.steps;
      if (key && !queued.isDoubtful)
        progress.ranHandlers[key] = { step: progress.steps, scope: queued.scope, tally };
    }
    // Where a handler has one use, a debt with unknown arguments can only be for that one.
    const isSame = ({ call, definition }: Debt): boolean =>
      call && definition === this.#debts.identityOf(handler).definition
        ? calls?.some((own) => own.applies !== false && callKey(own) === callKey(call)) === true
        : this.#usesOf(handler).length === 1;
    if (!tally.skipped)
      this.#debts.clear(
        handler,
        this.#debts.inherited(handler).filter(isSame),
        this.#storable(queued, calls).map((call) => ({ call })),
      );
    this.#ran.push(queued);
    this.remove([queued]);
    return tally;
  }

  #usesOf({ script, name }: DeclaredHandler): HandlerRef[] {
    const entered = Object.values(this.#session.state.progress.entered).filter(
      (each) => each.script === script,
    );
    const scopes = new Set([
      ...(this.#shared.has(script) ? [""] : []),
      ...entered.map(({ frame }) => frame.scope),
    ]);
    return [...scopes].map((scope) => ({ scope, script, name }));
  }

  async #payOwed(handler: DeclaredHandler, from: Frame | undefined): Promise<Tally> {
    const { payOwed } = await import("./owed-handler.ts");
    return payOwed(handler, from, {
      session: this.#session,
      debts: this.#debts,
      uses: this.#usesOf(handler),
      run: (assertion, frame) => this.#walker.run(assertion, frame),
      frameOf: (use) => this.#frameOf(use),
      callsOf: (use) => this.#callsOf(use),
      storable: (use, calls) => this.#storable(use, calls),
      save: () => this.#save(),
      didRun: (uses) =>
        this.#ran.push(...uses.map((use) => ({ ...use, steps: [], debts: [], isDoubtful: false }))),
    });
  }
}

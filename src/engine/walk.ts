import { MOST_ASSERTIONS, MOST_STEPS, TOO_MANY_ASSERTIONS, TOO_MANY_STEPS } from "../script/grammar.ts";
import { withInnerSteps } from "../script/plan.ts";
import { Selection } from "../script/selection.ts";
import type { Group, Step } from "../script/steps.ts";
import { member, type Place } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import { Assertions } from "./assertions.ts";
import { Cursor } from "./cursor.ts";
import { reportError } from "./events.ts";
import { type Frame, TOP } from "./frame.ts";
import type { Frames } from "./frames.ts";
import type { Handlers } from "./handlers.ts";
import type { Apply } from "./request.ts";
import type { OpenedScript, Refusal } from "./run-state.ts";
import type { Attempt } from "./runner.ts";
import { Scripts } from "./scripts.ts";
import type { Session } from "./session.ts";
import { onlyReads, outcomeOfError, reportStep, skippedOutcome } from "./step-reports.ts";
import { ABORTED, PASSED, SKIPPED, stepValue, type Tally, together } from "./tally.ts";
import { runValueStep } from "./value-steps.ts";

const BREATH_MS = 20;

interface Loop {
  items: Json[] | undefined;
  tally: Tally;
  each: Tally[];
}

/** Whether it runs in the frame around it, as it is. */
const hasNoKeys = ({ when, become, env, notify, as, vars }: Step): boolean =>
  (when ?? become ?? env ?? notify ?? as) === undefined && vars.length === 0;

/** Walks the tree of steps. */
export class Walk {
  readonly #work: Apply;
  readonly #session: Session;
  readonly #frames: Frames;
  readonly #handlers: Handlers | undefined;
  readonly #scripts: Scripts;
  readonly #assertions: Assertions;
  readonly #selection: Selection;
  readonly #cursor: Cursor;
  #lastBreath = Date.now();

  constructor(work: Apply, session: Session, frames: Frames, handlers: Handlers | undefined) {
    this.#work = work;
    this.#session = session;
    this.#frames = frames;
    this.#handlers = handlers;
    this.#scripts = new Scripts(work, session, frames);
    this.#assertions = new Assertions(session, frames, handlers);
    this.#selection = new Selection(work.plan, work);
    this.#cursor = new Cursor(session.state.progress.cursor);
    handlers?.runWith({
      run: (step, frame) => this.#picked(step, frames.withMarks(step, frame)),
      checkAgain: () => this.#assertions.checkAgain(),
    });
  }

  /** The root script, and then the handlers. */
  run(): Promise<Tally> {
    return this.#cursor.within<{ steps?: Tally }, Tally>(
      () => ({}),
      async (level) => {
        level.steps ??= await this.#script(this.#work.plan.scripts.length - 1, TOP);
        this.#session.checkpoint(TOP);
        return level.steps.stop || !this.#handlers ? level.steps : this.#handlers.flush(undefined);
      },
    );
  }

  #script(index: number, outer: Frame): Promise<Tally> {
    const { includes, steps } = this.#scripts.at(index);
    const { progress } = this.#session.state;
    const { included } = progress;
    const isRoot = index === this.#work.plan.scripts.length - 1;
    const refused = (refusal: Refusal): Tally =>
      refusal === "skipped"
        ? SKIPPED
        : { ...PASSED, failed: true, stop: outer.ignoreErrors ? undefined : "failure" };
    return this.#cursor.within<OpenedScript, Tally>(
      () => (isRoot && progress.root) || {},
      async (level) => {
        if (isRoot) progress.root = level;
        this.#session.checkpoint(outer);
        level.opened ??= await this.#scripts.open(index, outer);
        if (typeof level.opened === "string") return refused(level.opened);
        for (const include of includes) {
          if (included[include]) continue;
          const tally = await this.#script(include, TOP);
          included[include] = true;
          if (tally.stop) return ABORTED;
        }
        this.#session.checkpoint(outer);
        level.begun ??= this.#scripts.begin(index, level.opened);
        return typeof level.begun === "string" ? refused(level.begun) : this.#list(steps, level.begun);
      },
    );
  }

  #list(steps: Step[], frame: Frame): Promise<Tally> {
    return this.#cursor.within(
      () => ({ next: 0, tally: SKIPPED }),
      async (level) => {
        for (; level.next < steps.length && !level.tally.stop; level.next++) {
          if (this.#assertions.ahead.isWanted && !frame.isQuiet && !this.#session.state.progress.restart)
            await this.#assertions.checkAhead(
              steps,
              level.next,
              frame,
              (step) => this.#selection.of(step, frame.tags) === "yes",
            );
          level.tally = together(level.tally, await this.#step(steps[level.next] as Step, frame));
        }
        return level.tally;
      },
    );
  }

  #step(step: Step, outer: Frame): Promise<Tally> | Tally {
    const selected = this.#selection.of(step, outer.tags);
    const frame = this.#frames.withMarks(step, outer);
    if (selected === "yes" && !frame.isQuiet) return this.#picked(step, frame);
    if (selected === "quietly") return this.#picked(step, { ...frame, isQuiet: true });
    const used = step.kind === "use" ? this.#scripts.at(step.target) : undefined;
    for (const { id } of withInnerSteps([step, ...(used && !used.params ? used.steps : [])]))
      if (id !== undefined) this.#session.state.values.set(`${frame.scope}steps.${id}`, stepValue(SKIPPED));
    return onlyReads(step) ? SKIPPED : reportStep(this.#session, step, frame, { status: "skipped" });
  }

  #picked(step: Step, frame: Frame): Promise<Tally> {
    return step.forEach || step.id !== undefined ? this.#recorded(step, frame) : this.#once(step, frame);
  }

  async #recorded(step: Step, frame: Frame): Promise<Tally> {
    const loop = step.forEach && (await this.#loop(step, frame));
    const tally = loop?.tally ?? (await this.#once(step, frame));
    if (step.id !== undefined) {
      const value = stepValue(tally, loop && { items: loop.items ?? [], each: loop.each });
      this.#session.state.values.set(`${frame.scope}steps.${step.id}`, value);
    }
    return tally;
  }

  #loop(step: Step, frame: Frame): Promise<Loop> {
    return this.#cursor.within<Loop, Loop>(
      () => ({ items: undefined, tally: SKIPPED, each: [] }),
      async (loop) => {
        if (!loop.items) {
          this.#session.checkpoint(frame);
          try {
            loop.items = (await this.#frames.items(step, frame)) ?? [];
          } catch (error) {
            return { ...loop, tally: await this.#failure(step, frame, error) };
          }
          const tooMany = this.#overLimit(step, frame, loop.items.length, step.forEach);
          if (tooMany) return { ...loop, tally: tooMany };
          if (loop.items.length === 0) this.#skipped(step, frame);
        }
        const ahead = await this.#assertions.lookAhead(step, frame, loop.items);
        for (let index = loop.each.length; index < loop.items.length && !loop.tally.stop; index++) {
          const tally = await this.#once(
            step,
            this.#frames.withItem(frame, loop.items[index] ?? null, index),
            ahead?.attemptAt(index),
          );
          loop.each.push(step.id === undefined ? SKIPPED : tally);
          loop.tally = together(loop.tally, tally);
        }
        if (ahead?.unreported) this.#session.say("warning", ahead.unreported);
        return loop;
      },
    );
  }

  /** For one item. */
  async #once(step: Step, outer: Frame, attempt?: Attempt): Promise<Tally> {
    // Quick steps never wait, so output and signals would not get through.
    if (Date.now() - this.#lastBreath > BREATH_MS) {
      await new Promise(setImmediate);
      this.#lastBreath = Date.now();
    }
    if (this.#session.channel.stop.aborted) return ABORTED;
    this.#session.checkpoint(outer);
    const tooMany = this.#overLimit(step, outer, 1, step.node);
    if (tooMany) return tooMany;
    this.#session.state.progress.visits++;

    // Most steps are such, and a short run is over before V8 would have made the long way quick.
    if (step.kind === "assert" && hasNoKeys(step)) {
      try {
        return await this.#assertions.run(step, outer, attempt);
      } catch (error) {
        this.#session.rethrowIfPaused(error);
        return this.#failure(step, outer, error);
      }
    }
    return this.#cursor.within<{ frame?: Frame }, Tally>(
      () => ({}),
      async (level) => {
        let frame = level.frame;
        try {
          frame ??= await this.#frames.enter(step, outer);
          if (!frame) return this.#skipped(step, outer);
          if (step.kind === "use" && !level.frame) frame = await this.#scripts.frameOf(step, frame);
          level.frame = frame;
          if (step.kind !== "use" && step.kind !== "assertions")
            return await this.#leaf(step, frame, attempt);
        } catch (error) {
          this.#session.rethrowIfPaused(error);
          return this.#failure(step, frame ?? outer, error);
        }
        return step.kind === "use" ? this.#script(step.target, frame) : this.#group(step, frame);
      },
    );
  }

  async #leaf(
    step: Exclude<Step, { kind: "use" | "assertions" }>,
    frame: Frame,
    attempt?: Attempt,
  ): Promise<Tally> {
    switch (step.kind) {
      case "assert":
        return this.#assertions.run(step, frame, attempt);
      case "runHandlers":
        return (await this.#handlers?.flush(frame)) ?? SKIPPED;
      case "todo":
        return this.#abort(step, frame, `Left to do: ${step.text}`, member(step.node, "todo"));
      default:
        await runValueStep(step, frame, this.#session, this.#frames, this.#work.turn);
        return PASSED;
    }
  }

  #group({ steps, onFailure, always }: Group, frame: Frame): Promise<Tally> {
    return this.#cursor.within<{ body?: Tally; rescue?: Tally }, Tally>(
      () => ({}),
      async (level) => {
        level.body ??= await this.#list(steps, onFailure ? { ...frame, isRescued: true } : frame);
        let tally = level.body;
        if (tally.stop === "failure" && onFailure) {
          // The tags picked what failed, and so what mends it.
          level.rescue ??= await this.#list(onFailure, {
            ...frame,
            tags: [...frame.tags, ...this.#work.tags],
          });
          tally = together({ ...tally, stop: undefined }, level.rescue);
        }
        return tally.stop === "abort" || always.length === 0
          ? tally
          : together(tally, await this.#list(always, frame));
      },
    );
  }

  #skipped(step: Step, frame: Frame): Tally {
    const isSilent = onlyReads(step) || step.kind === "todo" || step.kind === "runHandlers";
    const outcome = skippedOutcome(this.#session, step);
    if (step.kind === "assertions")
      for (const { id } of withInnerSteps([step]))
        if (id !== undefined) this.#session.state.values.set(`${frame.scope}steps.${id}`, stepValue(SKIPPED));
    return isSilent && !outcome.reason ? SKIPPED : reportStep(this.#session, step, frame, outcome);
  }

  async #failure(step: Step, frame: Frame, error: unknown): Promise<Tally> {
    const outcome = outcomeOfError(this.#session, step, frame, error);
    if (!outcome) return ABORTED;
    if (outcome.status === "wouldRectify") await this.#handlers?.add(this.#frames.mayNotify(step, frame), 0);
    return reportStep(this.#session, step, frame, outcome);
  }

  #overLimit(step: Step, frame: Frame, more: number, place: Place | undefined): Tally | undefined {
    const { steps, visits } = this.#session.state.progress;
    if (step.kind === "assert" && steps + more > MOST_ASSERTIONS)
      return this.#abort(step, frame, TOO_MANY_ASSERTIONS, place);
    return visits + more > MOST_STEPS ? this.#abort(step, frame, TOO_MANY_STEPS, place) : undefined;
  }

  /** A failure that neither `ignoreErrors` nor `onFailure` gets past, and that a preview does not doubt. */
  #abort(step: Step, frame: Frame, message: string, place: Place | undefined): Tally {
    const plain = { ...frame, ignoreErrors: false, isRescued: false, isQuiet: false };
    const tally = reportStep(this.#session, step, plain, {
      status: "failed",
      error: reportError(message, place, false),
    });
    return { ...tally, stop: "abort" };
  }
}

import { type Facts, type Position, Scope } from "../expression/scope.ts";
import { asserterName, type PlannedAssertion } from "../script/plan.ts";
import {
  type AsserterClass,
  type AsserterInstance,
  type Container,
  type Controller,
  DeclaredAsserter,
} from "../sdk/asserter.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage, Unknowable } from "../system/errors.ts";
import { PreviewDisk } from "../system/files/preview-disk.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import { type Json, Ledger } from "../system/ledger.ts";
import { currentUser, osInfo } from "../system/os-info.ts";
import { Preview } from "../system/preview.ts";
import { System, type SystemContext, type SystemOptions } from "../system/system.ts";
import { type ErrorReport, reportError } from "./events.ts";
import type { JournalAnswers, JournalOrder } from "./journal-orders.ts";
import { Keeper } from "./keeper.ts";
import type { Settings } from "./request.ts";
import { maskPrinting, watchIfSecret } from "./secret-step.ts";
import { Secrets } from "./secrets.ts";

/** One assertion, for one item of its `forEach`. */
export interface Task extends PlannedAssertion {
  item?: Json;
  /** Its place in the run, across all users. */
  step: number;
  /** Set for a handler. */
  handler?: string;
}

export interface Outcome {
  status: "asserted" | "rectified" | "wouldRectify" | "failed";
  result?: Json;
  diff?: string;
  /** Why a preview could not tell. */
  reason?: string;
  error?: ErrorReport;
  /** A change was begun, even if it then failed. */
  touched?: boolean;
  warnings?: string[];
}

/** Runs assertions as one user: in this process, or in a worker. */
export interface Runner {
  evaluate(task: Task, node: ScriptNode): Json | Promise<Json>;
  /** `beforeChange` is awaited between finding the assertion untrue and rectifying it. */
  attempt(task: Task, beforeChange: () => Promise<void>): Promise<Outcome>;
  journal<Order extends JournalOrder>(order: Order): Promise<JournalAnswers[Order["do"]]>;
}

export interface ExecutorSetup {
  settings: Settings;
  facts: Facts;
  workingDir: string;
  /** The services that the plan names. */
  services?: string[];
  /** The root script. An undo has none, and keeps no journal. */
  script: string | undefined;
}

/** How long a timed-out assertion gets to end its programs and clear up. */
const WIND_DOWN_MS = 3000;

export class Executor implements Runner {
  /** `vars`, `steps` and `results`. */
  readonly values = new Ledger<Json>();
  /** Counts the times that the host may have changed. */
  epoch = 0;
  readonly setup: ExecutorSetup;
  readonly machine: SystemContext;
  readonly scope: Scope;
  readonly secrets: Secrets;
  readonly keeper: Keeper;
  readonly #asserters: Registry;
  readonly #controller: Controller;

  constructor(setup: ExecutorSetup, asserters: Registry, controller: Controller) {
    const { settings, facts, workingDir } = setup;
    const preview = settings.assertOnly ? new Preview() : undefined;
    this.secrets = new Secrets(settings.secrets);
    this.keeper = new Keeper(setup, this.secrets);
    const disk = preview ? new PreviewDisk(preview) : new RealDisk(this.keeper.temporaries);
    this.setup = setup;
    this.machine = { disk, preview, cache: new Map(), user: currentUser(), login: facts.user, workingDir };
    this.machine.named = { service: setup.services ?? [] };
    this.scope = new Scope(facts, this.values);

    this.#asserters = asserters;
    this.#controller = controller;
  }

  /** Drops what was learnt about the host, after anything that may have changed it. */
  forget(): void {
    this.epoch++;
    this.machine.cache.clear();
    this.scope.forgetOs();
  }

  evaluate({ script, item }: Pick<Task, "script" | "item">, node: ScriptNode): Json {
    return this.scope.evaluate(node, { script, item, files: new System(this.machine).files });
  }

  async attempt(task: Task, beforeChange: () => Promise<void>): Promise<Outcome> {
    const { settings } = this.setup;
    const asserter = this.#asserters.get(asserterName(task.node));
    const seconds = member(task.node, "timeout")?.value;
    const timeout = typeof seconds === "number" ? new AbortController() : undefined;
    const warnings: string[] = [];
    const args = (): Json => container.interpolator(member(task.node, "with") ?? "{({})}");
    const recorder = this.keeper.recorder({ task, asserter, args, warn: (text) => warnings.push(text) });
    const system = this.newSystem({ signal: timeout?.signal, recorder });
    const container = this.#container(task, system);
    const learnResult = watchIfSecret(container, this.secrets, this.machine.preview);
    if (!asserter?.previewable) maskPrinting(this.secrets);
    const progress: Progress = {};

    let outcome: Outcome;
    try {
      if (!asserter) throw new Error(`Unknown asserter "${asserterName(task.node)}"`);
      const converging = this.#converge(asserter, container, progress, beforeChange);
      outcome = await (timeout ? withTimeout(converging, timeout, Number(seconds)) : converging);
    } catch (error) {
      const reason = this.doubt(error, asserter?.declaration?.kind === "check");
      const place = member(task.node, "assert");
      outcome = reason
        ? { status: "wouldRectify", result: await resultIfKnown(progress.instance), reason }
        : { status: "failed", error: reportError(error, place, settings.debug) };
      if (reason && asserter?.declaration?.kind !== "check")
        this.machine.preview?.loseTrack(`${asserterName(task.node)} at line ${place?.line}`, true);
    }
    learnResult?.(outcome.result);
    if (outcome.status !== "asserted") this.forget();
    if (timeout?.signal.aborted) this.keeper.isTidy = false;
    const { status, result, reason, error } = outcome;
    return {
      status,
      result,
      reason,
      error,
      diff: system.differ?.text,
      touched: system.changes.count > 0,
      warnings,
    };
  }

  altersUsers({ node }: Task): boolean {
    return this.#asserters.get(asserterName(node))?.declaration?.altersUsers === true;
  }

  newSystem(options: SystemOptions = {}): System {
    const diff = this.setup.settings.diff
      ? { isSecret: (text: string) => this.secrets.appearIn(text) }
      : undefined;
    return new System(this.machine, { ...options, diff });
  }

  async journal<Order extends JournalOrder>(order: Order): Promise<JournalAnswers[Order["do"]]> {
    const { obeyJournalOrder } = await import("./journal-orders.ts");
    return (await obeyJournalOrder(this, order)) as JournalAnswers[Order["do"]];
  }

  /** In a preview, why this error may not be a real one. Undefined if it is. */
  doubt(error: unknown, isCheck = false): string | undefined {
    const { preview } = this.machine;
    if (!preview) return undefined;
    const message = errorMessage(error);
    if (error instanceof Unknowable || (error instanceof Error && error.cause instanceof Unknowable))
      return message;
    if (preview.unknownChange)
      return `It depends on a change that cannot be previewed (${preview.unknownChange}). For now: ${message}`;
    return isCheck && preview.hasChanges
      ? `It may hold once the changes above are made. For now: ${message}`
      : undefined;
  }

  async #converge(
    asserter: AsserterClass,
    container: Container,
    progress: Progress,
    beforeChange: () => Promise<void>,
  ): Promise<Outcome> {
    const { assertNode, system } = container;
    const instance = new asserter(container);
    progress.instance = instance;
    if (await holds(instance, container))
      return { status: "asserted", result: await resultOf(instance, false) };

    const usesSystem = asserter.previewable === true;
    if (system.previewing) {
      if (usesSystem) await instance.rectify();
      else this.machine.preview?.loseTrack(asserterName(assertNode));
      return { status: "wouldRectify", result: await resultOf(instance, false) };
    }

    if (typeof instance.rectify !== "function")
      throw new Error("The assertion does not hold, and its asserter has no rectify()");
    await beforeChange();

    if (usesSystem) await instance.rectify();
    else
      await system.changes.make({ action: `run the custom asserter ${asserterName(assertNode)}` }, async () =>
        instance.rectify(),
      );
    this.forget();
    const again = (instance.verify ?? asserter.verify) ? new asserter(container) : undefined;
    if (again && !(await holds(again, container))) {
      throw new Error(
        again.stillUntrue ??
          "The change was made, but the assertion still does not hold. Something else may be undoing it",
      );
    }
    return { status: "rectified", result: await resultOf(instance, true) };
  }

  #container({ node, script, item }: Task, system: System): Container {
    const { scope } = this;
    const position: Position = { script, item, files: system.files };
    // Asserting again must see the same arguments, also if an expression reads a file that has changed.
    const evaluated = new Map<ScriptNode, Json>();
    return {
      assertNode: node,
      interpolator(source) {
        if (typeof source === "string") return scope.evaluateText(source, position, node);
        if (!source?.type)
          throw new ScriptError(
            "interpolator() takes a node or a string. Is an argument missing?",
            member(node, "with") ?? node,
          );
        if (!evaluated.has(source)) evaluated.set(source, scope.evaluate(source, position));
        return evaluated.get(source) ?? null;
      },
      get runContext() {
        return scope.plainNames(position);
      },
      runProgram: (compiled) => scope.run(compiled, position),
      script,
      ScriptError,
      util: { osInfo, userInfo: () => this.setup.facts.user },
      system,
      controller: this.#controller,
    };
  }
}

interface Progress {
  instance?: AsserterInstance;
}

async function holds(instance: AsserterInstance, { assertNode }: Container): Promise<boolean> {
  const answer: unknown = await instance.assert(assertNode);
  if (typeof answer !== "boolean") throw new Error(`assert() must give true or false, not ${typeof answer}`);
  return answer;
}

async function resultOf(instance: AsserterInstance, rectified: boolean): Promise<Json> {
  return JSON.parse(JSON.stringify((await instance.result?.(rectified)) ?? {})) as Json;
}

/** After an error a result may be out of reach, and the error is what matters. */
async function resultIfKnown(instance: AsserterInstance | undefined): Promise<Json | undefined> {
  return instance instanceof DeclaredAsserter ? resultOf(instance, false).catch(() => undefined) : undefined;
}

async function withTimeout<T>(work: Promise<T>, timeout: AbortController, seconds: number): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const abandoned = new Promise<never>((_, reject) => {
    timer = setTimeout(() => {
      timeout.abort(new Error(`Timed out after ${seconds} s`));
      timer = setTimeout(reject, WIND_DOWN_MS);
    }, seconds * 1000);
  });
  try {
    const value = await Promise.race([work, abandoned]);
    timeout.signal.throwIfAborted();
    return value;
  } catch (error) {
    throw timeout.signal.aborted ? timeout.signal.reason : error;
  } finally {
    clearTimeout(timer);
  }
}

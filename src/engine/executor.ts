import { Scope } from "../expression/scope.ts";
import { RunLock } from "../journal/run-lock.ts";
import { possibleStateFolders } from "../journal/state-folder.ts";
import { previewDisk } from "../libraries.cjs";
import type { Controller } from "../sdk/asserter.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { useSecrets } from "../secrets/in-force.ts";
import type { Secrets } from "../secrets/masking.ts";
import { restoreLabels } from "../system/files/labels.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import type { Json } from "../system/ledger.ts";
import { currentUser } from "../system/os-info.ts";
import { type FinalCheck, System, type SystemContext, type SystemOptions } from "../system/system.ts";
import { containerFor } from "./container.ts";
import { Convergence, withTimeout } from "./converge.ts";
import { discretionFor } from "./discretion.ts";
import { doubt, reservation } from "./doubt.ts";
import { reportError } from "./events.ts";
import { valuesIn } from "./frame.ts";
import { JournalWriter } from "./journal-writer.ts";
import type { Setup } from "./request.ts";
import type { RunState } from "./run-state.ts";
import type { Outcome, Relapse, Runner, Site, Task } from "./runner.ts";
import { maskPrinting, watchSecretTask } from "./secret-step.ts";
import type { UndoPart } from "./undo-part.ts";

/** Output and Ctrl-C wait this long at most. */
const CHECK_AHEAD_MS = 100;

/** The runner of this process, which works as its user. */
export class Executor implements Runner {
  readonly lock: RunLock;
  readonly journal: JournalWriter;
  readonly #setup: Setup;
  readonly #state: RunState;
  readonly #context: SystemContext;
  readonly #scope: Scope;
  readonly #asserters: Registry;
  readonly #controller: Controller;
  readonly #finalChecks = new Map<string, { task: Task | undefined; check: FinalCheck }>();
  #undoPart: Promise<UndoPart> | undefined;
  /** The epoch of what is cached about the host. */
  #epoch = 0;

  constructor(setup: Setup, state: RunState, asserters: Registry, controller: Controller) {
    const { settings, facts, script, workingDir, named, isRemote, hasController } = setup;
    const { preview, notes } = state;
    this.lock = new RunLock({ id: settings.runId, script, login: setup.login }, settings.assertOnly);
    this.journal = new JournalWriter(setup, state.secrets, this.lock.temporaries);
    this.#setup = setup;
    this.#state = state;
    this.#context = {
      disk: preview ? new (previewDisk().PreviewDisk)(preview) : new RealDisk(this.lock.temporaries),
      cache: new Map(),
      user: currentUser(),
      login: facts.user,
      preview,
      notes,
      workingDir,
      named,
      isRemote,
      hasController,
      isContainer: settings.isContainer,
      stateFolders: [...(setup.stateFolders ?? []), ...possibleStateFolders()],
    };
    this.#scope = new Scope(facts, state.values, {
      id: settings.runId,
      isPreview: settings.assertOnly,
      preview,
      notes,
      secrets: state.secrets,
    });
    this.#asserters = asserters;
    this.#controller = controller;
  }

  get secrets(): Secrets {
    return this.#state.secrets;
  }

  /** The host as it is now. `task` is what a final check is blamed on. */
  newSystem(options: SystemOptions = {}, task?: Task): System {
    this.#dropStale();
    const { secrets } = this.#state;
    useSecrets(secrets);
    return new System(this.#context, {
      ...options,
      diff: this.#setup.settings.diff ? (options.diff ?? discretionFor(secrets)) : undefined,
      checkAtEnd: (id, check) =>
        void (check ? this.#finalChecks.set(id, { task, check }) : this.#finalChecks.delete(id)),
    });
  }

  /** The host without what a preview has predicted. */
  realSystem(): System {
    this.#dropStale();
    return new System({ ...this.#context, preview: undefined });
  }

  /** Call it after anything that may have changed the host. */
  forget(): void {
    this.#state.epoch++;
    this.#dropStale();
  }

  #dropStale(): void {
    if (this.#epoch === this.#state.epoch) return;
    this.#epoch = this.#state.epoch;
    this.#context.cache.clear();
    this.#scope.forgetOs();
  }

  evaluate(site: Site, node: ScriptNode): Json {
    const values = valuesIn(this.#state.values, site);
    return this.#scope.evaluate(node, { ...site, values, files: this.newSystem().files });
  }

  async checkAhead(tasks: Task[]): Promise<Outcome[]> {
    const [outcomes, end] = [[] as Outcome[], Date.now() + CHECK_AHEAD_MS];
    const { notes, preview } = this.#state;
    for (const task of tasks) {
      const [mark, reads] = [this.#state.mark(), this.#scope.readsOfSteps];
      let outcome = await this.attempt(task, undefined);
      // Its arguments, a template or a formula asked for results that the tasks before it have not given yet.
      if (this.#scope.readsOfSteps > reads) outcome = { status: "wouldRectify", isUntried: true };
      // It is attempted again, and must not then take its own claims for those of an earlier assertion.
      if (outcome.isUntried) {
        notes.ledger.rewind(mark.notes);
        preview?.ledger.rewind(mark.predictions);
      }
      outcomes.push(outcome);
      if (outcome.status !== "asserted" || Date.now() > end) break;
    }
    return outcomes;
  }

  attempt(task: Task, beforeChange: (() => Promise<void>) | undefined): Promise<Outcome> {
    return task.env ? this.#attemptWithEnv(task, task.env, beforeChange) : this.#attempt(task, beforeChange);
  }

  async #attemptWithEnv(
    task: Task,
    env: Record<string, string>,
    beforeChange: (() => Promise<void>) | undefined,
  ): Promise<Outcome> {
    // In the process's own, so that it also reaches the programs that a custom asserter starts by itself.
    const before = Object.keys(env).map((name) => [name, process.env[name]] as const);
    Object.assign(process.env, env);
    try {
      return await this.#attempt(task, beforeChange);
    } finally {
      for (const [name, value] of before) {
        if (value === undefined) delete process.env[name];
        else process.env[name] = value;
      }
    }
  }

  async #attempt(task: Task, beforeChange: (() => Promise<void>) | undefined): Promise<Outcome> {
    const { preview, secrets } = this.#state;
    const asserter = this.#asserters.get(task.asserter);
    const timeout = task.timeout === undefined ? undefined : new AbortController();
    const hadChanges = preview?.hasChanges === true;
    const warnings: string[] = [];
    const warn = (text: string): void => void warnings.push(text);
    const args = (): Json => container.interpolator(member(task.node, "with") ?? "{({})}");
    const author = { task, asserter, args, files: () => system.files };
    const diff = discretionFor(secrets, this.#setup.secretTargets, author);
    const recorder = this.journal.recorder({ task, asserter, args, warn, diff });
    const system: System = this.newSystem(
      { signal: timeout?.signal, recorder, warn, diff, env: task.env, ahead: task.ahead },
      task,
    );
    const container = containerFor(
      task,
      valuesIn(this.#state.values, task),
      system,
      this.#scope,
      this.#controller,
    );
    const learnResult = task.secret ? watchSecretTask(task, container, this.#state) : undefined;
    if (!asserter?.previewable) maskPrinting(secrets);
    const convergence = asserter && new Convergence(task.asserter, asserter, container, this.#state);

    let outcome: Outcome;
    try {
      if (!convergence) throw new Error(`Unknown asserter "${task.asserter}"`);
      const converging = convergence.run(beforeChange, () => this.forget());
      outcome = await (timeout ? withTimeout(converging, timeout, Number(task.timeout)) : converging);
    } catch (error) {
      const place = member(task.node, "assert");
      const isCheck = asserter?.declaration?.kind === "check";
      const reason = doubt(preview, error, `${task.asserter} at line ${place?.line}`, isCheck);
      outcome = reason
        ? { status: "wouldRectify", result: await convergence?.resultIfKnown(), reason }
        : {
            status: "failed",
            result: asserter?.declaration?.hasResultOnFailure && (await convergence?.resultIfKnown()),
            error: reportError(error, place, this.#setup.settings.debug),
          };
    }
    if (outcome.status !== "asserted") await restoreLabels(warn);
    learnResult?.(outcome.result);
    if (outcome.status !== "asserted") this.forget();
    if (timeout?.signal.aborted) this.lock.isTidy = false;
    const { looksOutside, mayAffectLogins } = system.changes;
    const {
      status,
      result,
      error,
      reason = !outcome.isUntried && preview && asserter
        ? reservation(preview, hadChanges, asserter, system.changes, outcome)
        : undefined,
    } = outcome;
    const touched = system.changes.count > 0;
    return {
      status,
      result,
      reason,
      error,
      diff: system.differ?.text,
      touched,
      looksOutside,
      mayAffectLogins,
      warnings,
      joint: task.ahead?.joint,
      isUntried: outcome.isUntried,
    };
  }

  async finalChecks(): Promise<Relapse[]> {
    const checks = [...this.#finalChecks.values()];
    this.#finalChecks.clear();
    // A run that changed nothing need not ask again.
    if (checks.length > 0 && this.#state.epoch > 0) this.forget();
    const relapses = checks.map(async ({ task, check }): Promise<Relapse[]> => {
      const { asserter = "Undo", handler, secret = false, node, step } = task ?? {};
      const relapse: Relapse = { asserter, handler, secret, warnings: [] };
      try {
        await check(this.newSystem({ warn: (text) => void relapse.warnings.push(text) }));
        return relapse.warnings.length > 0 ? [relapse] : [];
      } catch (error) {
        const place = step ? member(node, "assert") : undefined;
        const ignored = task?.ignoreErrors || undefined;
        return [{ ...relapse, ignored, error: reportError(error, place, this.#setup.settings.debug) }];
      }
    });
    return (await Promise.all(relapses)).flat();
  }

  async restartHost(): Promise<string | undefined> {
    return (await import("../system/machine/reboot.ts")).beginReboot();
  }

  #partOf(run: string): Promise<UndoPart> {
    this.#undoPart ??= import("./undo-part.ts").then(
      ({ UndoPart }) => new UndoPart(run, this.#setup.login, this.#state.preview !== undefined, this),
    );
    return this.#undoPart;
  }

  listChanges: Runner["listChanges"] = async (run) => (await this.#partOf(run)).list();
  reverse: Runner["reverse"] = async (run, ...args) => (await this.#partOf(run)).reverse(...args);
  replay: Runner["replay"] = async (run, ...args) => (await this.#partOf(run)).replay(...args);
  setFresh: Runner["setFresh"] = async (run, isFresh) => (await this.#partOf(run)).setFresh(isFresh);
  finishUndo: Runner["finishUndo"] = async (run, ...args) => (await this.#partOf(run)).finish(...args);
}

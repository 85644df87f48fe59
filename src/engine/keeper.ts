import type { Journal } from "../journal/journal.ts";
import { acquireLock } from "../journal/lock.ts";
import { Temporaries } from "../journal/temporaries.ts";
import { asserterName } from "../script/plan.ts";
import type { AsserterClass } from "../sdk/asserter.ts";
import { member } from "../sdk/node.ts";
import type { Change, Recorder } from "../system/changes.ts";
import type { Json } from "../system/ledger.ts";
import type { ExecutorSetup, Task } from "./executor.ts";
import type { Secrets } from "./secrets.ts";

export interface Recording {
  task: Task;
  asserter: AsserterClass | undefined;
  /** The assertion's arguments, evaluated. */
  args(): Json;
  warn(text: string): void;
}

/** What one process of a run holds on the host: the lock, the list of temporary files, and its user's journal. */
export class Keeper {
  readonly temporaries: Temporaries;
  /** Set in a worker, to have the login user's journal point to this one before the first change. */
  onJournal: (() => Promise<void>) | undefined;
  /** False once an assertion has timed out, and may have been left in the middle of a write. */
  isTidy = true;
  readonly #setup: ExecutorSetup;
  readonly #secrets: Secrets;
  #journal: Promise<Journal> | undefined;
  #release: (() => void) | undefined;
  #isRecording: boolean;

  constructor(setup: ExecutorSetup, secrets: Secrets) {
    this.#setup = setup;
    this.#isRecording = setup.script !== undefined && !setup.settings.assertOnly;
    this.#secrets = secrets;
    this.temporaries = new Temporaries(setup.facts.user.uid);
  }

  /** Waits for any other run, and clears what a killed one left. */
  async begin(onWait: (holder: string) => void, stop?: AbortSignal): Promise<void> {
    const { settings, facts, script = "undo" } = this.#setup;
    // Only Linux has a lock that writes nothing.
    if (settings.assertOnly && process.platform !== "linux") return;
    const holder = `run ${settings.runId} (${script.split("/").at(-1)}, process ${process.pid})`;
    this.#release = await acquireLock({ login: facts.user.uid, holder, onWait, stop });
    if (!settings.assertOnly) this.temporaries.clearLeftovers();
  }

  /** Started by the first change, so that a run that changes nothing writes none. */
  journal(): Promise<Journal> {
    const { settings, facts, script = "" } = this.#setup;
    this.#journal ??= import("../journal/journal.ts")
      .then(async ({ Journal }) => {
        const journal = new Journal(
          { id: settings.runId, script, login: facts.user.uid },
          this.onJournal !== undefined,
        );
        await this.onJournal?.();
        return journal;
      })
      .catch((error: unknown) => {
        this.#journal = undefined;
        throw error;
      });
    return this.#journal;
  }

  /** For the login user's journal, which lists the users who have parts of the run. */
  async setUser(name: string, takesPart: boolean): Promise<void> {
    (await (takesPart ? this.journal() : this.#journal))?.setUser(name, takesPart);
  }

  recorder(recording: Recording): Recorder | undefined {
    if (!this.#isRecording) return undefined;
    let isReplayed = false;
    return {
      beforePath: async (path, before, intent) => {
        const { made, lost } = await (await this.journal()).beforePath(
          recording.task.step,
          path,
          before,
          this.#secrets.isEmpty ? intent : { ...intent, amidSecrets: true },
        );
        if (lost) recording.warn(`The change to ${path} is not reversible: ${lost}`);
        return made;
      },
      beforeChange: async (change) => {
        const { step } = recording.task;
        if (typeof change.undo === "object")
          return (await this.journal()).add({ kind: "service", step, ...change.undo.data });
        if (!change.undo)
          (await this.journal()).add({
            kind: "irreversible",
            step,
            action: this.#describe(change, recording),
          });
        if (!isReplayed) await this.#recordReplay(change, recording);
        isReplayed = true;
      },
    };
  }

  #describe({ action }: Change, { task: { node } }: Recording): string {
    const isSecret = member(node, "secret")?.value === true;
    return isSecret
      ? `the secret ${asserterName(node)} at line ${node.line}`
      : this.#secrets.maskText(action);
  }

  /** A handler that did more than change files runs again after an undo, and so does a restart or reload anywhere in the script. */
  async #recordReplay(change: Change, { task, asserter, args }: Recording): Promise<void> {
    const { node, step, handler } = task;
    const isAction = asserter?.declaration?.kind === "action";
    const isCustom = !asserter?.isBuiltIn;
    if (handler === undefined && !(isAction && change.undo)) return;
    const journal = await this.journal();
    const hindrance = isCustom
      ? "is a custom asserter"
      : (member(node, "secret")?.value === true || this.#secrets.appearIn(args())) && "holds a secret";
    if (!hindrance) journal.add({ kind: "replay", step, assert: asserterName(node), with: args(), handler });
    else
      journal.add({
        kind: "irreversible",
        step,
        action: `the handler at line ${node.line}, which ${hindrance} and is not run again`,
      });
  }

  /** Ends the journal. What follows, such as a rollback, is not recorded. Gives whether it is kept, if there is one. */
  async closeJournal(end?: { status: string; rectified: number }): Promise<boolean | undefined> {
    const journal = this.#journal;
    this.#isRecording = false;
    this.#journal = undefined;
    return (await journal)?.close(end);
  }

  end(): void {
    this.temporaries.close(this.isTidy);
    this.#release?.();
  }
}

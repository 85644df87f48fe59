import type { Closing, Holding, Journal } from "../journal/journal.ts";
import type { PredictedJournal } from "../journal/predicted-journal.ts";
import type { AsserterClass } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Secrets } from "../secrets/masking.ts";
import type { Change, Recorder } from "../system/changes.ts";
import type { Discretion } from "../system/differ.ts";
import type { TemporaryLog } from "../system/files/temporary.ts";
import type { Json } from "../system/ledger.ts";
import { markedIntent, secretParts } from "./journal-secrets.ts";
import type { Setup } from "./request.ts";
import type { Task } from "./runner.ts";

export interface Recording {
  task: Task;
  asserter: AsserterClass | undefined;
  /** The assertion's arguments, evaluated. */
  args(): Json;
  diff: Discretion;
  warn(text: string): void;
}

/** What an assertion is about, such as `service:nginx`. */
export function subjectOf(asserter: AsserterClass, args: Json): string | undefined {
  for (const [key, { parts }] of Object.entries(asserter.declaration?.args ?? {})) {
    if (parts.subject && isRecord(args) && typeof args[key] === "string")
      return `${parts.subject}:${parts.canonical?.(args[key], args) ?? args[key]}`;
  }
  return undefined;
}

/** Turns the changes of one process's tasks into entries of its user's journal. */
export class JournalWriter {
  /** Set in a worker, to have the login user's journal point to this one before the first change. */
  onStart: (() => Promise<void>) | undefined;
  readonly #setup: Setup;
  readonly #temporaries: TemporaryLog;
  #predicted: PredictedJournal | undefined;
  readonly #secrets: Secrets;
  #journal: Promise<Journal> | undefined;
  #isRecording: boolean;
  #isResumed = false;

  constructor(setup: Setup, secrets: Secrets, temporaries: TemporaryLog) {
    this.#temporaries = temporaries;
    this.#setup = setup;
    this.#isRecording = setup.script !== undefined && !setup.settings.assertOnly;
    this.#secrets = secrets;
  }

  /** Started by the first change, so that a run that changes nothing writes none. */
  #open(): Promise<Journal> {
    const { settings, login, script = "" } = this.#setup;
    this.#journal ??= import("../journal/journal.ts")
      .then(async ({ Journal }) => {
        const identity = { id: settings.runId, script, login };
        const journal = new Journal(
          identity,
          this.onStart !== undefined || this.#isResumed,
          this.#temporaries,
        );
        await this.onStart?.();
        return journal;
      })
      .catch((error: unknown) => {
        this.#journal = undefined;
        throw error;
      });
    return this.#journal;
  }

  /** Takes up the login user's journal again, after a restart or in a later stage. */
  async resume(): Promise<void> {
    this.#isResumed = true;
    await this.#open();
  }

  /** For the login user's journal, which lists the users who have parts of the run. */
  async setUser(name: string, holding: Holding): Promise<void> {
    (await (holding === "nothing" ? this.#journal : this.#open()))?.setUser(name, holding);
  }

  /** The runs that a worker must keep its parts of. */
  async keptRuns(): Promise<string[]> {
    return (await this.#journal)?.keptRuns() ?? [];
  }

  #previewRecorder({ warn }: Recording): Recorder {
    return {
      beforePath: async (path, before, intent) => {
        if (!before) return undefined;
        this.#predicted ??= new (await import("../journal/predicted-journal.ts")).PredictedJournal();
        const lost = this.#predicted.beforePath(path, before, intent);
        if (lost) warn(`The change to ${path} is not reversible: ${lost}`);
        return undefined;
      },
      beforeChange: async () => {},
    };
  }

  recorder(recording: Recording): Recorder | undefined {
    const { script, settings } = this.#setup;
    if (script !== undefined && settings.assertOnly) return this.#previewRecorder(recording);
    if (!this.#isRecording) return undefined;
    const { step } = recording.task;
    let isReplayed = false;
    return {
      beforePath: async (path, before, intent) => {
        const marked = markedIntent({ path, before, intent }, recording, this.#secrets);
        const journal = await this.#open();
        const { settle, lost } = await journal.beforePath(step, path, before, marked, recording.warn);
        if (lost) recording.warn(`The change to ${path} is not reversible: ${lost}`);
        return settle;
      },
      together: async (announceAll) => (await this.#open()).together(announceAll),
      afterChange: async (outcome) => (await this.#open()).addOutcome(outcome),
      forgetChange: async () => (await this.#open()).forgetLast(),
      expectRemoval: async (doomed) => (await this.#open()).expectRemoval(doomed),
      beforeChange: async (change) => {
        if (typeof change.undo === "object")
          return (await this.#open()).add({
            ...change.undo,
            step,
            secretParts: secretParts(change.undo.data, this.#secrets),
          });
        if (!change.undo) await this.#addIrreversible(step, this.#describe(change, recording.task));
        if (!isReplayed && !change.isNeverRepeated) await this.#recordReplay(change, recording);
        isReplayed = true;
      },
    };
  }

  async #addIrreversible(step: number, action: string): Promise<void> {
    (await this.#open()).add({ kind: "irreversible", step, data: { action } });
  }

  #describe({ action }: Change, { secret, asserter, node }: Task): string {
    return secret ? `the secret ${asserter} at line ${node.line}` : this.#secrets.maskText(action);
  }

  /** A handler that did more than change files runs again after an undo, and so does a restart or reload anywhere in the script. */
  async #recordReplay(change: Change, { task, asserter, args }: Recording): Promise<void> {
    const { node, step, handler } = task;
    const isAction = asserter?.declaration?.kind === "action";
    if (handler === undefined && !(isAction && change.undo)) return;
    if (!asserter?.isBuiltIn || task.secret || this.#secrets.appearIn([args(), task.env])) {
      const hindrance = asserter?.isBuiltIn ? "holds a secret" : "is a custom asserter";
      const action = `the handler at line ${node.line}, which ${hindrance} and is not run again`;
      return this.#addIrreversible(step, action);
    }
    const { filename, line } = node;
    const subject = subjectOf(asserter, args());
    const data = {
      assert: task.asserter,
      with: args(),
      env: task.env,
      handler,
      subject,
      place: { filename, line },
    };
    (await this.#open()).add({ kind: "replay", step, data });
  }

  /** Ends the journal. What follows, such as a rollback, is not recorded. Gives what it holds, if there is one. */
  async close(closing: Closing = {}, say = (_evicted: string): void => {}): Promise<Holding | undefined> {
    const journal = this.#journal;
    this.#isRecording = false;
    this.#journal = undefined;
    return (await journal)?.close(closing, say);
  }
}

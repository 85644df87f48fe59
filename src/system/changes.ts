import type { Marks } from "../secrets/veiled-lines.ts";
import type { Differ } from "./differ.ts";
import type { Missing } from "./errors.ts";
import type { Entry } from "./files/disk.ts";
import type { Key, Keyed } from "./keys.ts";
import type { Json } from "./ledger.ts";
import { mayAffectLogins } from "./logins.ts";
import { LAST_ACTION, PATH, type Preview } from "./preview.ts";
import type { UndoEntry } from "./reversers.ts";

/** What is about to happen at a path. */
export interface PathIntent {
  /** What will be there; undefined for nothing. */
  type: Entry["type"] | undefined;
  sha256?: string;
  /** False when only the owner or mode changes. */
  rewrites: boolean;
  /** Set in the journal when the run had secrets, which an undo cannot find in order to mask them. */
  amidSecrets?: boolean;
  /** With `amidSecrets`: where they are in the content, which parts of the path they are, and whether a link's target has one. */
  marks?: Marks;
  secretParts?: string[];
  hasSecretTarget?: boolean;
  /** No diff shows the content, as of a private key. */
  isPrivate?: boolean;
  /** The temporary file with the new content. It is not kept in the journal. */
  staged?: string;
  /** The name stops being one of the old file's, rather than that file getting new content. */
  detaches?: boolean;
  /** With `rewrites` off: the owner or group changes, and not only the mode. */
  changesOwner?: boolean;
}

/** A change to anything but a file. */
export interface Change {
  /** What is done, in plain words, such as "install nginx". Undo lists it, so it must hold no password. */
  action: string;
  /** For `--diff`: the old and new value of each thing that changes. */
  values?: Record<string, [before: Json | undefined, after: Json | undefined]>;
  /** For a preview: what `look` gives for these keys from now on. */
  predicts?: Keyed[];
  /** For a preview: does through `files` what the program would do to them. Like a real run's, the diff omits it. */
  foresee?(): Promise<void>;
  /** For a preview: true when `predicts` is all that later assertions could notice. */
  fullyPredicted?: boolean;
  /** For a preview: beside adding things, it may alter or remove what is there. */
  mayChangeAnything?: boolean;
  /** Undo does not run its assertion again, as it does a handler. */
  isNeverRepeated?: boolean;
  /** How undo takes it back. By default it is listed as not reversible. */
  undo?: UndoEntry | "nothing to undo";
  /** With an `undo` entry: what turned out to happen, also after a failure. It becomes `after` in the entry's data. */
  outcome?(): Promise<object | undefined>;
  /** With an `undo` entry, after a failure: whether all is still as it was. Then the journal forgets the change. */
  isUnmade?(): Promise<boolean>;
}

export type Settle = (isMade: boolean) => Promise<void>;

/** Hears of each change before it is made, and keeps what is needed to reverse it. */
export interface Recorder {
  /** Gives the function to call once the change has been made, or has failed. */
  beforePath(path: string, before: Entry | undefined, intent: PathIntent): Promise<Settle | undefined>;
  together?(announceAll: () => Promise<void>): Promise<void>;
  /** These are about to be removed one by one. */
  expectRemoval?(doomed: { path: string; entry: Entry }[]): Promise<void>;
  beforeChange(change: Change): Promise<void>;
  afterChange?(outcome: object): Promise<void>;
  forgetChange?(): Promise<void>;
}

export interface ChangesContext {
  preview: Preview | undefined;
  recorder: Recorder | undefined;
  differ: Differ | undefined;
  /** Answers to `look`, kept for the run. */
  cache: Map<string, Promise<unknown>>;
  signal: AbortSignal | undefined;
  loginHome: string;
}

const BREATH_MS = 25;

/** Every change of one assertion passes through here, which is what gives diffs, previews and undo to all. */
export class Changes {
  /** How many changes were begun. */
  count = 0;
  /** Whether one of them may keep the login user from logging in again. */
  mayAffectLogins = false;
  /** Set by whatever asks a program or a server, which sees nothing of a preview. */
  looksOutside = false;
  /** What a preview has taken for granted, in words. */
  assumption: string | undefined;
  readonly #context: ChangesContext;
  #lastBreath = Date.now();
  #isForeseeing = false;
  #isPrivate = false;

  constructor(context: ChangesContext) {
    this.#context = context;
  }

  /** Asks about the host. The answer is kept until something changes, and a preview's prediction comes first. */
  async look<T>(key: Key<T>, query: () => Promise<NoInfer<T>>): Promise<T> {
    const { preview, cache } = this.#context;
    if (preview?.has(key)) return preview.get(key) as T;
    if (!cache.has(key.id)) cache.set(key.id, query());
    try {
      return (await cache.get(key.id)) as T;
    } catch (error) {
      cache.delete(key.id);
      throw error;
    }
  }

  /** Throws, unless a preview has met a change that may bring what is missing. Then it goes on as if that had. */
  needUnlessComing(missing: Missing): void {
    const excuse = this.#context.preview?.excuse(missing.fact);
    if (!excuse) throw missing;
    this.assumption ??= excuse;
  }

  /** What a preview has predicted for a key. Always undefined in a real run. */
  predicted<T>(key: Key<T>): T | undefined {
    return this.#context.preview?.get(key);
  }

  /** In a preview, the paths that would have changed: all, or those since a key was last predicted. */
  changedPaths<T>(since?: Key<T>): string[] {
    return this.#context.preview?.subjects(PATH, since) ?? [];
  }

  /** Makes a change by calling `act`. A preview does not call it, and gives undefined. */
  async make<T>(change: Change, act: () => Promise<T>): Promise<T | undefined> {
    const { preview, recorder, differ, cache } = this.#context;
    await this.#begin();
    differ?.addValues(change);
    if (preview) {
      preview.set(LAST_ACTION, change.action);
      preview.ledger.apply(change.predicts ?? []);
      this.#isForeseeing = true;
      try {
        await change.foresee?.();
      } finally {
        this.#isForeseeing = false;
      }
      if (!change.fullyPredicted) preview.loseTrack(change.action, false, change.mayChangeAnything);
      return undefined;
    }
    this.mayAffectLogins ||= !change.isNeverRepeated;
    await recorder?.beforeChange(change);
    let hasFailed = true;
    try {
      const value = await act();
      hasFailed = false;
      return value;
    } finally {
      cache.clear();
      // Without it, undo goes by what was expected.
      const outcome = await change.outcome?.().catch(() => undefined);
      if (outcome) await recorder?.afterChange?.(outcome);
      // Or each retry of a failing run would push a run that did change something out of the journal.
      if (hasFailed && typeof change.undo === "object" && (await change.isUnmade?.().catch(() => false)))
        await recorder?.forgetChange?.();
    }
  }

  /** No diff shows the content of the files that `act` changes, nor does that of an undo. */
  async privately<T>(act: () => Promise<T>): Promise<T> {
    this.#isPrivate = true;
    try {
      return await act();
    } finally {
      this.#isPrivate = false;
    }
  }

  /** For `Files`, whose disk does the previewing. */
  async toPath(
    path: string,
    before: Entry | undefined,
    intent: PathIntent,
    act: () => void | Promise<void>,
  ): Promise<void> {
    const settle = await this.announce(path, before, intent);
    try {
      await act();
    } catch (error) {
      await settle(false).catch(() => {});
      throw error;
    }
    await settle(true);
  }

  /** The first half of `toPath`. */
  async announce(path: string, before: Entry | undefined, intent: PathIntent): Promise<Settle> {
    const { recorder, differ, cache } = this.#context;
    await this.#begin();
    this.mayAffectLogins ||= mayAffectLogins(path, this.#context.loginHome);
    if (this.#isPrivate) intent.isPrivate = true;
    const addDiff = this.#isForeseeing ? undefined : differ?.beforePath(path, before, intent);
    const settle = await recorder?.beforePath(path, before, intent);
    return async (isMade) => {
      cache.clear();
      await settle?.(isMade);
      if (isMade) await addDiff?.();
    };
  }

  /** What `announceAll` announces, each at another path, is durable only when this has ended. */
  together(announceAll: () => Promise<void>): Promise<void> {
    return this.#context.recorder?.together?.(announceAll) ?? announceAll();
  }

  /** For `Files`, so that the journal can look at a whole tree at once. */
  async expectRemoval(doomed: { path: string; entry: Entry }[]): Promise<void> {
    await this.#context.recorder?.expectRemoval?.(doomed);
  }

  /** Thousands of changes in a row must still let timers, signals and output through. */
  async #begin(): Promise<void> {
    if (Date.now() - this.#lastBreath > BREATH_MS) {
      await new Promise(setImmediate);
      this.#lastBreath = Date.now();
    }
    this.#context.signal?.throwIfAborted();
    this.count++;
  }
}

import fs from "node:fs";
import path from "node:path";
import type { Preview } from "../system/preview.ts";
import type { Reversed, Reverser, Target } from "../system/reverser.ts";
import { REVERSERS } from "../system/reversers.ts";
import type { System } from "../system/system.ts";
import { type Irreversible, type PathChange, type Replay, type RunLog, readRunLog } from "./format.ts";
import { LogFile } from "./log-file.ts";
import { pathReverser } from "./path-reverser.ts";
import { findRun, needTrusted } from "./runs.ts";

/** Enough about an entry to put it in order with those of other users. */
export interface Listed extends Target {
  index: number;
  step: number;
  isReplay: boolean;
  isUndone: boolean;
}

const irreversible: Reverser<Irreversible> = {
  reverse: async ({ action }) => ({
    status: "skipped",
    result: { change: action },
    reason: "Not reversible",
  }),
};

/** Reverses the changes that this user made in one run. It reads no journal but its own. */
export class Reversal {
  readonly log: RunLog;
  readonly #folder: string;
  readonly #preview: Preview | undefined;
  #file: LogFile | undefined;

  static open(id: string, login: number, preview: Preview | undefined): Reversal | undefined {
    const stored = findRun(id, login);
    if (!stored) return undefined;
    needTrusted(stored.folder);
    const log = readRunLog(stored.folder);
    return log && new Reversal(log, fs.realpathSync(stored.folder), preview);
  }

  constructor(log: RunLog, folder: string, preview: Preview | undefined) {
    this.log = log;
    this.#folder = folder;
    this.#preview = preview;
    // An undo may have been killed just before it did this.
    for (const index of log.undone) this.#dropLink(index);
  }

  async #reverserOf(kind: string): Promise<Reverser<unknown>> {
    if (kind === "path") return pathReverser(this.#folder, this.log.seal, this.#preview);
    if (kind === "irreversible") return irreversible;
    if (Object.hasOwn(REVERSERS, kind)) return (await REVERSERS[kind as keyof typeof REVERSERS]()).reverser;
    throw new Error(`The run ${this.log.run} has a change of the kind "${kind}", which needs a newer Trowel`);
  }

  /** Throws for a kind of entry that is unknown, so before anything is undone. */
  async list(): Promise<Listed[]> {
    const listed: Listed[] = [];
    for (const [index, { kind, step, data }] of this.log.entries.entries()) {
      const isReplay = kind === "replay";
      const target = isReplay
        ? { subject: this.replay(index).subject }
        : (await this.#reverserOf(kind)).target?.(data);
      listed.push({ ...target, index, step, isReplay, isUndone: this.log.undone.has(index) });
    }
    return listed;
  }

  replay(index: number): Replay {
    return this.log.entries[index]?.data as Replay;
  }

  pathChange(index: number): PathChange | undefined {
    const entry = this.log.entries[index];
    return entry?.kind === "path" ? (entry.data as PathChange) : undefined;
  }

  async reverse(index: number, system: System): Promise<Reversed> {
    const entry = this.log.entries[index];
    if (!entry) throw new Error(`The journal has no change ${index}`);
    const reversed = await (await this.#reverserOf(entry.kind)).reverse(entry.data, system);
    this.markUndone(index);
    this.#dropLink(index);
    return reversed;
  }

  /** A restored file must not keep a name in the journal, or it would be written in place from then on. */
  #dropLink(index: number): void {
    const backup = this.pathChange(index)?.backup;
    if (!this.#preview && backup && "link" in backup)
      fs.rmSync(path.join(this.#folder, backup.link), { force: true });
  }

  /** Without an index, the whole run. */
  markUndone(index?: number): void {
    if (this.#preview) return;
    this.#file ??= new LogFile(this.#folder, this.log.length);
    this.#file.append({ kind: "undone", index }, index === undefined);
  }
}

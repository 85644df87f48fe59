import fs from "node:fs";
import path from "node:path";
import { declareKeys } from "../system/keys.ts";
import type { Json } from "../system/ledger.ts";
import type { Preview } from "../system/preview.ts";
import { REVERSERS } from "../system/reversers.ts";
import type { System } from "../system/system.ts";
import { type Change, type Replay, type RunLog, readRunLog } from "./format.ts";
import { LogFile } from "./log-file.ts";
import { type Checked, laterChange, restorePath } from "./restore.ts";
import { findRun, needTrusted } from "./runs.ts";

const CHECKED = declareKeys<Checked>("checked by undo");

/** Enough about a change to put it in order with those of other users. */
export type Listed = {
  index: number;
  step: number;
  kind: Change["kind"];
  isUndone: boolean;
  path?: string;
  service?: string;
  wasRunning?: boolean;
};

export interface Reversed {
  status: "rectified" | "asserted" | "skipped";
  result: Record<string, Json>;
  reason?: string;
  /** What someone did after the run. Only a preview looks. */
  conflict?: string;
}

function serviceOf(change: Change): string | undefined {
  const name =
    change.kind === "replay"
      ? (change.with as { service?: Json } | null)?.service
      : "service" in change && change.service;
  return typeof name === "string" ? name.replace(/\.service$/, "") : undefined;
}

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
    for (const index of log.undone) this.#dropLink(log.changes[index]);
  }

  list(): Listed[] {
    return this.log.changes.map((change, index) => ({
      index,
      step: change.step,
      kind: change.kind,
      isUndone: this.log.undone.has(index),
      path: change.kind === "path" ? change.path : undefined,
      service: serviceOf(change),
      wasRunning: change.kind === "service" && change.state === "running" ? change.was : undefined,
    }));
  }

  replay(index: number): Replay | undefined {
    const change = this.log.changes[index];
    return change?.kind === "replay" ? change : undefined;
  }

  async reverse(index: number, system: System): Promise<Reversed> {
    const change = this.log.changes[index];
    if (!change || change.kind === "replay") throw new Error(`The journal has no change ${index}`);
    const reversed = await this.#reverse(change, system);
    this.markUndone(index);
    this.#dropLink(change);
    return reversed;
  }

  /** A restored file must not keep a name in the journal, or it would be written in place from then on. */
  #dropLink(change: Change | undefined): void {
    if (!this.#preview && change?.kind === "path" && change.backup && "link" in change.backup)
      fs.rmSync(path.join(this.#folder, change.backup.link), { force: true });
  }

  async #reverse(change: Exclude<Change, { kind: "replay" }>, system: System): Promise<Reversed> {
    if (change.kind === "irreversible")
      return { status: "skipped", result: { change: change.action }, reason: "Not reversible" };
    if (change.kind === "service") return (await REVERSERS.service()).reverser.reverse(change, system);

    let conflict: string | undefined;
    if (this.#preview) {
      const key = CHECKED(change.path);
      const checked = this.#preview.get(key) ?? {};
      conflict = await laterChange(system.files, change, this.log.seal, checked, this.#folder);
      this.#preview.set(key, {
        attributes: true,
        content: checked.content || change.intent.rewrites || conflict !== undefined,
      });
    }
    const outcome = await restorePath(system, change, this.#folder);
    const result = { action: change.before ? "restore" : "remove", path: change.path.toWellFormed() };
    if (outcome.did === "skip") return { status: "skipped", result, reason: outcome.reason, conflict };
    return { status: outcome.did === "nothing" ? "asserted" : "rectified", result, conflict };
  }

  /** Without an index, the whole run. */
  markUndone(index?: number): void {
    if (this.#preview) return;
    this.#file ??= new LogFile(this.#folder, this.log.length);
    this.#file.append({ kind: "undone", index }, index === undefined);
  }
}

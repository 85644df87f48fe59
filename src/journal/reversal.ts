import fs from "node:fs";
import path from "node:path";
import { mountLookup, PREDICTED_MOUNTS } from "../system/files/mount-lookup.ts";
import type { Reversed, Reverser, Target } from "../system/reverser.ts";
import { REVERSERS } from "../system/reversers.ts";
import type { System } from "../system/system.ts";
import { type Irreversible, type PathChange, type Replay, type RunLog, readRunLog } from "./format.ts";
import { freshen } from "./fresh-times.ts";
import { keepText } from "./kept.ts";
import { LogFile } from "./log-file.ts";
import { PastRun } from "./past-run.ts";
import { pathReverser } from "./path-reverser.ts";
import { findRun, needTrusted, setSpent, storedRuns } from "./runs.ts";

/** Enough about an entry to put it in order with those of other users. */
export interface Listed extends Target {
  index: number;
  step: number;
  kind: string;
  isReplay: boolean;
  isUndone: boolean;
  /** Of a command that is run again: the programs and services that its words may name. */
  mentions?: string[];
  /** What an earlier undo could not restore. */
  shortfall?: string;
}

export function shortfallOf({ incomplete, result, reason }: Reversed): string | undefined {
  const subject = result.path ?? Object.values(result).join(" ");
  return incomplete ? `${subject}: ${reason}` : undefined;
}

export function mentionsOf(replay: Pick<Replay, "with">): string[] {
  const { command = [] } = Object(replay.with) as { command?: string | string[] };
  const [first = "", ...rest] = [command]
    .flat()
    .join(" ")
    .split(/[\s;&|]+/);
  const program = path.basename(first);
  const services = /^(systemctl|service|invoke-rc\.d)$/.test(program) ? rest : [];
  return [`program:${program}`, ...services.map((name) => `service:${name.replace(/\.service$/, "")}`)];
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
  readonly #isPreview: boolean;
  readonly #past: PastRun;
  readonly #paths: Reverser<PathChange>;
  #file: LogFile | undefined;
  #unfreshen: (() => void) | undefined;

  /** A user who logs in itself can also reach its part of another's run. */
  static open(id: string, login: number, isPreview: boolean): Reversal | undefined {
    const isLogin = login === process.geteuid?.();
    const stored = findRun(id, login) ?? storedRuns().findLast((run) => isLogin && run.id === id);
    if (!stored) return undefined;
    needTrusted(stored.folder);
    const log = readRunLog(stored.folder);
    return log && new Reversal(log, fs.realpathSync(stored.folder), isPreview);
  }

  constructor(log: RunLog, folder: string, isPreview: boolean) {
    this.log = log;
    this.#folder = folder;
    this.#isPreview = isPreview;
    this.#past = new PastRun(log, folder);
    this.#paths = pathReverser(this.#past);
    // An undo may have been killed just before it did this.
    for (const [index, shortfall] of log.undone) if (!shortfall) this.#dropLink(index);
  }

  async #reverserOf(kind: string): Promise<Reverser<unknown>> {
    if (kind === "path") return this.#paths;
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
        ? { subject: this.replay(index).subject, mentions: mentionsOf(this.replay(index)) }
        : (await this.#reverserOf(kind)).target?.(data);
      const { undone } = this.log;
      listed.push({
        ...target,
        index,
        step,
        kind,
        isReplay,
        isUndone: undone.has(index),
        shortfall: undone.get(index),
      });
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

  async reverse(index: number, system: System, forced: boolean, mayWait: boolean): Promise<Reversed> {
    const entry = this.log.entries[index];
    if (!entry) throw new Error(`The journal has no change ${index}`);
    const reversed = await (await this.#reverserOf(entry.kind)).reverse(entry.data, system, {
      forced,
      mayWait,
      keep: keepText,
    });
    if (entry.kind === "mount") this.#past.mountOf = mountLookup(system.changes.predicted(PREDICTED_MOUNTS));
    if (reversed.conflict && !forced) return reversed;
    this.markUndone(index, shortfallOf(reversed));
    if (!reversed.incomplete) this.#dropLink(index);
    return reversed;
  }

  /** Makes the files that are restored look new, or gives them their own times again. */
  setFresh(isFresh: boolean): void {
    this.#unfreshen?.();
    const restored = [...this.log.undone.keys()].flatMap((index) => this.pathChange(index) ?? []);
    this.#unfreshen = isFresh && !this.#isPreview ? freshen(restored) : undefined;
  }

  /** A restored file must not keep a name in the journal, or it would be written in place from then on. */
  #dropLink(index: number): void {
    const backup = this.pathChange(index)?.backup;
    if (!this.#isPreview && backup && "link" in backup)
      fs.rmSync(path.join(this.#folder, backup.link), { force: true });
  }

  /** For the login user's journal, which would not hear of what is undone in another user's. */
  markBegun(): void {
    if (this.#isPreview || this.log.isUndoBegun) return;
    this.log.isUndoBegun = true;
    this.#file ??= new LogFile(this.#folder, this.log.length);
    this.#file.append({ kind: "undoing" }, false);
  }

  /** Without an index, the whole run. */
  markUndone(index?: number, shortfall?: string): void {
    if (this.#isPreview) return;
    if (index !== undefined) this.log.undone.set(index, shortfall);
    this.#file ??= new LogFile(this.#folder, this.log.length);
    this.#file.append({ kind: "undone", index, shortfall }, index === undefined);
    if (index === undefined) setSpent(this.#folder, true);
  }
}

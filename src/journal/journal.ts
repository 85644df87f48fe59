import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import type { PathIntent, Settle } from "../system/changes.ts";
import { explain, unless } from "../system/errors.ts";
import { digestOf, type Entry } from "../system/files/disk.ts";
import { mountLookup } from "../system/files/mount-lookup.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import type { TemporaryLog } from "../system/files/temporary.ts";
import { nativePath } from "../system/text/lossless.ts";
import { Backups, type Saved } from "./backups.ts";
import { keepNewestRuns } from "./eviction.ts";
import { type JournalEntry, readRunLog, type Seal, snapshotOf } from "./format.ts";
import { memoryDeviceOf } from "./in-memory.ts";
import { LogFile } from "./log-file.ts";
import { findRun, isSpent, makeRunFolder, removeRun, setSpent, storedRuns } from "./runs.ts";
import { mayBeShared, syncFolder } from "./state-folder.ts";
import { FORMAT } from "./upgrades.ts";

/** What a journal holds when it is closed. An empty one is removed. */
export type Holding = "nothing" | "nothing to reverse" | "changes";

export interface Closing {
  /** For the login user's journal. */
  end?: { status: string; rectified: number };
  /** For a worker's: the runs that the login user's journal has. */
  spared?: string[];
}

export interface RunIdentity {
  id: string;
  script: string;
  login: number;
}

interface Touched {
  /** Tells cheaply whether anything has happened to the path since. */
  stamp: string;
  isNewFolder: boolean;
}

function stampOf(file: string): string {
  const stats = unless(["ENOTDIR", "EACCES", "ELOOP"], () =>
    fs.lstatSync(nativePath(file), { bigint: true, throwIfNoEntry: false }),
  );
  if (!stats) return "";
  const common = `${stats.ino} ${stats.mode} ${stats.uid} ${stats.gid}`;
  return stats.isDirectory() ? common : `${common} ${stats.size} ${stats.ctimeNs}`;
}

/** Records, before each change that one user makes in one run, what is needed to reverse it. */
export class Journal {
  readonly #login: number;
  readonly #folder: string;
  readonly #log: LogFile;
  readonly #backups: Backups;
  readonly #disk = new RealDisk();
  readonly #touched = new Map<string, Touched>();
  /** What the journal of each user who takes part holds. It is taken for changes until that user says otherwise. */
  readonly #users = new Map<string, Holding>();
  #own: Holding = "nothing";
  /** What the journal held before its last entry, if that can still be taken out. */
  #beforeLast: Holding | undefined;
  #isBatching = false;
  #mounts: { step: number; of: ReturnType<typeof mountLookup> } | undefined;

  /** A process that was started again `continues` the journal of the one before it. */
  constructor({ id, script, login }: RunIdentity, continues: boolean, temporaries: TemporaryLog) {
    this.#login = login;
    try {
      const earlier = continues ? findRun(id, login) : undefined;
      const { length = 0, users = [], isUndone } = (earlier && readRunLog(earlier.folder)) ?? {};
      if (isUndone) throw new Error(`the run ${id} has been undone meanwhile`);
      this.#folder = earlier?.folder ?? makeRunFolder(id, login);
      this.#log = new LogFile(this.#folder, length);
      if (earlier && length > 0) {
        this.#own = isSpent(earlier) ? "nothing to reverse" : "changes";
        for (const name of users) this.#users.set(name, this.#own);
        setSpent(this.#folder, false);
      } else {
        const started = new Date().toISOString();
        this.#log.append({ format: FORMAT, run: id, script, started, hostname: this.#hostname() }, true);
      }
      syncFolder(this.#folder);
      temporaries.add(this.#folder);
    } catch (error) {
      throw explain(error, "start the journal, so nothing was changed");
    }
    this.#backups = new Backups(this.#folder);
  }

  /** A Mac's name follows its network. */
  #hostname(): string | undefined {
    return mayBeShared(this.#folder) && process.platform === "linux" ? os.hostname() : undefined;
  }

  /** The runs of this login that this user still has. */
  keptRuns(): string[] {
    return storedRuns().flatMap((run) => (run.login === this.#login ? [run.id] : []));
  }

  expectRemoval(doomed: { path: string; entry: Entry }[]): void {
    this.#backups.expectRemoval(doomed);
  }

  /** One sync serves all the entries that `addAll` adds. */
  async together(addAll: () => Promise<void>): Promise<void> {
    this.#isBatching = true;
    try {
      await addAll();
    } finally {
      this.#isBatching = false;
    }
    this.#backups.sync();
    this.#log.sync();
  }

  /** Also gives why the change cannot be reversed, if it cannot. */
  async beforePath(
    step: number,
    file: string,
    before: Entry | undefined,
    intent: PathIntent,
    warn: (text: string) => void,
  ): Promise<{ settle: Settle; lost?: string }> {
    const { sha256, ...saved } = before
      ? await this.#backups.save(file, before, intent, this.#log.length, warn)
      : ({} as Saved);
    const { backup } = saved;
    if (this.#mounts?.step !== step) this.#mounts = { step, of: mountLookup() };
    const mount = this.#mounts.of(file);
    const data = {
      path: file,
      before: snapshotOf(before, sha256),
      intent,
      ...saved,
      mount,
      memoryDevice: memoryDeviceOf(mount),
    };
    // In a batch, the line that settles an entry does not follow it directly.
    const named = this.#isBatching ? file : undefined;
    try {
      if (!this.#isBatching) this.#backups.sync();
      this.#log.append({ kind: "path", step, data }, !this.#isBatching);
    } catch (error) {
      this.#backups.drop(backup);
      throw error;
    }
    const [stamp, held] = [stampOf(file), this.#own];
    this.#beforeLast = undefined;
    this.#own = "changes";

    const settle = async (isMade: boolean): Promise<void> => {
      if (isMade) return this.#made(file, intent, named);
      if (stampOf(file) !== stamp) return;
      this.#backups.drop(backup);
      this.#log.append({ kind: "unmade", path: named }, false);
      this.#own = held;
    };
    return { settle, lost: backup && "lost" in backup ? backup.lost : undefined };
  }

  async #made(file: string, intent: PathIntent, named: string | undefined): Promise<void> {
    const after = this.#disk.entry(file);
    const isNewFile = after?.type === "file" && intent.rewrites;
    const digest = isNewFile ? (intent.sha256 ?? (await digestOf(this.#disk.chunks(file)))) : undefined;
    this.#touched.set(file, {
      stamp: stampOf(file),
      isNewFolder:
        after?.type === "directory" && (intent.rewrites || this.#touched.get(file)?.isNewFolder === true),
    });
    this.#log.append({ kind: "made", after: snapshotOf(after, digest), path: named }, false);
  }

  /** Notes that another user's journal has a part of this run, and what that holds. */
  setUser(name: string, holding: Holding): void {
    const takesPart = holding !== "nothing";
    if (takesPart !== this.#users.has(name)) this.#log.append({ kind: "user", name, takesPart }, takesPart);
    if (takesPart) this.#users.set(name, holding);
    else this.#users.delete(name);
  }

  add(line: Exclude<JournalEntry, { kind: "path" }>): void {
    this.#log.append(line, true);
    this.#beforeLast = this.#own;
    if (line.kind !== "irreversible" && line.kind !== "replay") this.#own = "changes";
    else if (this.#own === "nothing") this.#own = "nothing to reverse";
  }

  /** Takes out the entry that was last added, for a change that did not happen. */
  forgetLast(): void {
    // Beside other changes it stays, as it tells undo how things were before them.
    if (!this.#beforeLast || this.#beforeLast === "changes") return;
    this.#log.append({ kind: "unmade" }, false);
    [this.#own, this.#beforeLast] = [this.#beforeLast, undefined];
  }

  /** Completes the last entry. */
  addOutcome(after: object): void {
    this.#log.append({ kind: "made", after }, true);
  }

  /** Ends the journal. `say` hears of earlier runs that are evicted. */
  close({ end, spared }: Closing, say: (text: string) => void): Holding {
    const parts = [this.#own, ...this.#users.values()];
    const holding = (["changes", "nothing to reverse"] as const).find((most) => parts.includes(most));
    try {
      if (!holding) {
        removeRun(this.#folder);
        return "nothing";
      }
      const seal = this.#seal();
      if (Object.keys({ ...seal.states, ...seal.listings }).length > 0)
        this.#log.append({ kind: "seal", ...seal }, !end);
      if (end) this.#log.append({ kind: "end", ...end, hostname: this.#hostname() }, true);
      if (holding !== "changes") setSpent(this.#folder, true);
      // A worker that was cut off does not know which of its parts are still needed.
      if (end || spared) keepNewestRuns(this.#login, spared ?? [], say, end?.status === "failed" ? 1 : 0);
      return holding;
    } finally {
      this.#log.close();
    }
  }

  /** A command later in the run may have removed these paths, changed their mode or filled them. */
  #seal(): Seal {
    const seal: Seal = { states: {}, listings: {} };
    for (const [file, { stamp, isNewFolder }] of this.#touched) {
      try {
        if (stampOf(file) !== stamp) seal.states[file] = snapshotOf(this.#disk.entry(file));
        const others = isNewFolder
          ? this.#disk.list(file).filter((name) => !this.#touched.has(path.join(file, name)))
          : [];
        if (others.length > 0) seal.listings[file] = others;
      } catch {
        // Without a seal, undo takes the path for changed since, which is the safe side.
      }
    }
    return seal;
  }
}

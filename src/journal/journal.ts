import fs from "node:fs";
import path from "node:path";
import type { PathIntent } from "../system/changes.ts";
import { errorCode, explain, unless } from "../system/errors.ts";
import { digestOf, type Entry, SET_ID_BITS } from "../system/files/disk.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import { nativePath } from "../system/text/lossless.ts";
import { Backups } from "./backups.ts";
import { type Backup, type JournalEntry, readRunLog, type Seal, snapshotOf } from "./format.ts";
import { LogFile } from "./log-file.ts";
import { findRun, keepNewestRuns, makeRunFolder, removeRun } from "./runs.ts";
import { syncFolder } from "./state-folder.ts";
import { FORMAT } from "./upgrades.ts";

export interface RunIdentity {
  id: string;
  script: string;
  login: number;
}

interface Touched {
  /** Tells cheaply whether anything has happened to the path since. */
  stamp: string;
  isNewFolder: boolean;
  isRewritten: boolean;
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
  /** Paths whose change was begun and not finished, with their stamp from before. */
  readonly #begun = new Map<string, string>();
  readonly #users = new Set<string>();
  #hasOtherChanges = false;

  /** A worker that was started again `continues` the journal of the one before it. */
  constructor({ id, script, login }: RunIdentity, continues: boolean) {
    this.#login = login;
    try {
      keepNewestRuns(login);
      const earlier = continues ? findRun(id, login) : undefined;
      const length = (earlier && readRunLog(earlier.folder)?.length) ?? 0;
      this.#folder = earlier?.folder ?? makeRunFolder(id, login);
      this.#log = new LogFile(this.#folder, length);
      this.#hasOtherChanges = length > 0;
      if (length === 0)
        this.#log.append({ format: FORMAT, run: id, script, started: new Date().toISOString() }, true);
      syncFolder(this.#folder);
    } catch (error) {
      throw explain(error, "start the journal, so nothing was changed");
    }
    this.#backups = new Backups(this.#folder);
  }

  /** Gives the function to call once the change is made, and why it cannot be reversed if it cannot. */
  async beforePath(
    step: number,
    file: string,
    before: Entry | undefined,
    intent: PathIntent,
  ): Promise<{ made(): Promise<void>; lost?: string }> {
    let saved: { backup?: Backup; sha256?: string } = {};
    if (before?.type === "file" && intent.rewrites) {
      saved = await this.#backups.save(file, before, intent.detaches === true, this.#log.length);
    } else if (before?.type === "special" && intent.rewrites) {
      saved = { backup: { lost: "it is a device, pipe or socket" } };
    } else if (before?.type === "file" && before.mode & SET_ID_BITS) {
      // Undo gives such bits back only to this content.
      saved = { sha256: await this.#digestIfReadable(file) };
    }
    const { backup, sha256 } = saved;
    this.#log.append(
      { kind: "path", step, data: { path: file, before: snapshotOf(before, sha256), intent, backup } },
      true,
    );
    this.#begun.set(file, stampOf(file));

    const made = async (): Promise<void> => {
      const after = this.#disk.entry(file);
      const isNewFile = after?.type === "file" && intent.rewrites;
      const digest = isNewFile ? (intent.sha256 ?? (await digestOf(this.#disk.chunks(file)))) : undefined;
      const earlier = this.#touched.get(file);
      this.#begun.delete(file);
      this.#touched.set(file, {
        stamp: stampOf(file),
        isNewFolder: after?.type === "directory" && (intent.rewrites || earlier?.isNewFolder === true),
        isRewritten: intent.rewrites || earlier?.isRewritten === true,
      });
      this.#log.append({ kind: "made", after: snapshotOf(after, digest) }, false);
    };
    return { made, lost: backup && "lost" in backup ? backup.lost : undefined };
  }

  async #digestIfReadable(file: string): Promise<string | undefined> {
    try {
      return await digestOf(this.#disk.chunks(file));
    } catch (error) {
      if (errorCode(error) === "EACCES") return undefined;
      throw error;
    }
  }

  /** Notes that another user's journal has a part of this run or, after all, has none. */
  setUser(name: string, takesPart: boolean): void {
    if (takesPart === this.#users.has(name)) return;
    this.#log.append({ kind: "user", name, takesPart }, takesPart);
    if (takesPart) this.#users.add(name);
    else this.#users.delete(name);
  }

  add(line: Exclude<JournalEntry, { kind: "path" }>): void {
    this.#log.append(line, true);
    this.#hasOtherChanges = true;
  }

  /** Ends the journal, and removes it if nothing was changed after all. Gives whether it is kept. */
  async close(end: { status: string; rectified: number } | undefined): Promise<boolean> {
    const isEmpty =
      !this.#hasOtherChanges &&
      this.#touched.size + this.#users.size === 0 &&
      [...this.#begun].every(([file, stamp]) => stampOf(file) === stamp);
    try {
      if (isEmpty) {
        removeRun(this.#folder);
        return false;
      }
      const seal = await this.#seal();
      if (Object.keys({ ...seal.states, ...seal.listings }).length > 0)
        this.#log.append({ kind: "seal", ...seal }, !end);
      if (end) this.#log.append({ kind: "end", ...end }, true);
      keepNewestRuns(this.#login);
      return true;
    } finally {
      this.#log.close();
    }
  }

  /** A command later in the run may have changed these paths, and undo must not blame that on someone else. */
  async #seal(): Promise<Seal> {
    const seal: Seal = { states: {}, listings: {} };
    for (const [file, { stamp, isNewFolder, isRewritten }] of this.#touched) {
      try {
        if (stampOf(file) !== stamp) {
          const entry = this.#disk.entry(file);
          const sha256 =
            entry?.type === "file" && isRewritten ? await digestOf(this.#disk.chunks(file)) : undefined;
          seal.states[file] = snapshotOf(entry, sha256);
        }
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

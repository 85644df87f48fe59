import fs from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import type { InputObserver } from "../script/inputs.ts";
import { nativePath } from "../system/text/lossless.ts";

/** A file must stand still for this long. */
const SETTLE_MS = 15;
/** An editor may empty a file or move it away first. Applying that state could do harm, so it must last longer. */
const VOID_SETTLE_MS = 400;
/** Events are only the quick way: a network disk sends none, and nor does a folder that is replaced higher up. */
const POLL_MS = 1000;

const VOID = "void";
/** Swap files, locks and backups, which editors make without a save. */
const EDITORS_OWN = /^(\..+\.sw[a-px]|.+~|\.#.+|#.+#|4913)$/;

function attempt<T>(action: () => T): T | undefined {
  try {
    return action();
  } catch {
    return undefined;
  }
}

/** It changes with each save. A folder's changes with its list of names. */
function stampOf(file: string): string {
  const stats = attempt(() => fs.statSync(nativePath(file), { bigint: true }));
  if (!stats) return VOID;
  const { ino, mode, size, mtimeNs } = stats;
  if (!stats.isDirectory()) return `${size === 0n ? VOID : size} ${mode} ${ino} ${mtimeNs}`;
  const names = attempt(() => fs.readdirSync(nativePath(file)).filter((name) => !EDITORS_OWN.test(name)));
  return `folder ${mode} ${ino} ${names?.sort().join("/")}`;
}

/** The files that the last run was made from, as they were when it read them. */
export class WatchedFiles implements InputObserver {
  readonly #piped = new Map<string, Buffer>();
  #stamps = new Map<string, string>();
  #earlier = new Map<string, string>();
  #lastLookMs = 0;

  get count(): number {
    return [...this.#stamps.values()].filter((stamp) => !stamp.startsWith("folder")).length;
  }

  note(file: string): void {
    if (!EDITORS_OWN.test(path.basename(file))) this.#stamp(file);
  }

  read(file: string, read: () => Buffer): Buffer {
    const stats = attempt(() => fs.statSync(file));
    if (file !== "-" && (!stats || stats.isFile() || stats.isDirectory())) {
      this.#stamp(file);
      return read();
    }
    const bytes = this.#piped.get(file) ?? read();
    this.#piped.set(file, bytes);
    return bytes;
  }

  beginRun(): void {
    [this.#earlier, this.#stamps] = [this.#stamps, new Map()];
  }

  /** For a run that met a mistake before it had read everything. */
  keepEarlier(): void {
    this.#stamps = new Map([...this.#earlier, ...this.#stamps]);
  }

  /** Waits until files have been saved, even during the last run, and gives them. Gives none once `stop` is aborted. */
  async saved(stop: AbortSignal): Promise<string[]> {
    let wake = (): void => {};
    const onEvent = (): void => wake();
    const watchers = this.#watchFolders(onEvent);
    stop.addEventListener("abort", onEvent);
    try {
      while (!stop.aborted) {
        const changed = await this.#settledChanges();
        if (changed.length > 0) return stop.aborted ? [] : changed;
        // A large tree is looked at less often.
        const pause = Math.max(POLL_MS, 20 * this.#lastLookMs);
        await new Promise<void>((resolve) => {
          const timer = setTimeout(resolve, stop.aborted ? 0 : pause);
          wake = () => {
            clearTimeout(timer);
            resolve();
          };
        });
      }
      return [];
    } finally {
      stop.removeEventListener("abort", onEvent);
      for (const watcher of watchers) watcher.close();
    }
  }

  #stamp(file: string): void {
    const absolute = path.resolve(file);
    if (!this.#stamps.has(absolute)) this.#stamps.set(absolute, stampOf(absolute));
  }

  #changes(): [file: string, stamp: string][] {
    const began = performance.now();
    const now = [...this.#stamps.keys()].map((file): [string, string] => [file, stampOf(file)]);
    this.#lastLookMs = performance.now() - began;
    return now.filter(([file, stamp]) => this.#stamps.get(file) !== stamp);
  }

  async #settledChanges(): Promise<string[]> {
    let [changes, since] = [this.#changes(), performance.now()];
    while (changes.length > 0) {
      const needed = changes.some(([, stamp]) => stamp.startsWith(VOID)) ? VOID_SETTLE_MS : SETTLE_MS;
      await sleep(SETTLE_MS);
      const next = this.#changes();
      if (String(next) !== String(changes)) [changes, since] = [next, performance.now()];
      else if (needed === SETTLE_MS || performance.now() - since >= needed) break;
    }
    for (const [file, stamp] of changes) this.#stamps.set(file, stamp);
    return changes.map(([file]) => file);
  }

  /** A watch on a file itself would end when an editor renames another over it. */
  #watchFolders(onEvent: () => void): fs.FSWatcher[] {
    const files = new Set(this.#stamps.keys());
    const wholeFolders = new Set([...files].filter((file) => this.#stamps.get(file)?.startsWith("folder")));
    for (const file of this.#stamps.keys())
      if (attempt(() => fs.lstatSync(file))?.isSymbolicLink())
        files.add(attempt(() => fs.realpathSync(file)) ?? file);
    return [...new Set([...[...files].map(path.dirname), ...wholeFolders])].flatMap((folder) => {
      const matters = (name: string | null): boolean =>
        name === null || wholeFolders.has(folder) || files.has(path.join(folder, name));
      return (
        attempt(() => fs.watch(folder, (_, name) => matters(name) && onEvent()).on("error", () => {})) ?? []
      );
    });
  }
}

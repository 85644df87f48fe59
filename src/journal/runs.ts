import fs from "node:fs";
import path from "node:path";
import { unless } from "../system/errors.ts";
import { LOG_NAME } from "./format.ts";
import { findStateFolder, makeStateFolder, needPrivate, syncFolder } from "./state-folder.ts";

const KEPT_RUNS = 10;
export const KEPT_BYTES = 512 << 20;

const FOLDER = "runs";

/** A run's folder is named `<sequence>_<run id>_<login uid>`. The sequence keeps the order when the clock does not. */
export interface StoredRun {
  folder: string;
  sequence: number;
  id: string;
  /** Who logged in. For another user than this one, it is the part of their run that used `become`. */
  login: number;
}

/** This user's journals, oldest first. */
export function storedRuns(): StoredRun[] {
  const root = findStateFolder(FOLDER);
  if (!root) return [];
  return fs
    .readdirSync(root)
    .flatMap((name) => {
      const [, sequence, id, login] = /^(\d+)_(.+)_(\d+)$/.exec(name) ?? [];
      return id
        ? [{ folder: path.join(root, name), sequence: Number(sequence), id, login: Number(login) }]
        : [];
    })
    .sort((a, b) => a.sequence - b.sequence);
}

export function makeRunFolder(id: string, login: number): string {
  const root = makeStateFolder(FOLDER);
  const sequence = (storedRuns().at(-1)?.sequence ?? 0) + 1;
  const folder = path.join(root, `${String(sequence).padStart(6, "0")}_${id}_${login}`);
  fs.mkdirSync(folder, { mode: 0o700 });
  syncFolder(root);
  return folder;
}

/** The log goes first, so that a removal that is cut short leaves no run that seems whole. */
export function removeRun(folder: string): void {
  fs.rmSync(path.join(folder, LOG_NAME), { force: true });
  fs.rmSync(folder, { recursive: true, force: true });
}

export function hasLog({ folder }: StoredRun): boolean {
  return fs.existsSync(path.join(folder, LOG_NAME));
}

export function findRun(id: string, login: number): StoredRun | undefined {
  return storedRuns().findLast((run) => run.id === id && run.login === login && hasLog(run));
}

export function sizeOfRun(folder: string): number {
  const names = unless(["ENOENT"], () => fs.readdirSync(folder)) ?? [];
  return names.reduce(
    (sum, name) => sum + (fs.lstatSync(path.join(folder, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}

export function keepNewestRuns(login: number): void {
  const own = storedRuns().filter((run) => run.login === login);
  for (const run of own.slice(0, -KEPT_RUNS)) removeRun(run.folder);
}

/** Whoever can write a journal, or swap a folder above it, decides what an undo writes. */
export function needTrusted(folder: string): void {
  for (const file of [folder, path.join(folder, LOG_NAME)]) needPrivate(file);
  if (process.geteuid?.() !== 0) return;
  for (const start of new Set([folder, fs.realpathSync(folder)])) {
    for (let above = path.dirname(start); above !== "/"; above = path.dirname(above)) {
      const stats = fs.lstatSync(above);
      const isShared = !stats.isSymbolicLink() && (stats.mode & 0o022) !== 0 && (stats.mode & 0o1000) === 0;
      if (stats.uid !== 0 || isShared)
        throw new Error(`Root does not restore from ${folder}: another user can write ${above}`);
    }
  }
}

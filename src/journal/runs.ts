import fs from "node:fs";
import path from "node:path";
import { unless } from "../system/errors.ts";
import { withDescriptor } from "../system/files/descriptors.ts";
import { LOG_NAME } from "./format.ts";
import { findStateFolders, makeStateFolder, needPrivate, syncFolder } from "./state-folder.ts";

const FOLDER = "runs";
/** A file that marks a run with nothing to reverse, so that eviction need not read its journal. */
const SPENT = "spent";

/** A run's folder is named `<sequence>_<run id>_<login uid>`. The sequence keeps the order when the clock does not. */
export interface StoredRun {
  folder: string;
  sequence: number;
  id: string;
  /** Who logged in. For another user than this one, it is the part of their run that used `become`. */
  login: number;
}

function runsIn(root: string): StoredRun[] {
  return fs.readdirSync(root).flatMap((name) => {
    const [, sequence, id, login] = /^(\d+)_(.+)_(\d+)$/.exec(name) ?? [];
    return id
      ? [{ folder: path.join(root, name), sequence: Number(sequence), id, login: Number(login) }]
      : [];
  });
}

const inOrder = (runs: StoredRun[]): StoredRun[] => runs.sort((a, b) => a.sequence - b.sequence);

/** This user's journals on this machine, oldest first. */
export const storedRuns = (): StoredRun[] => inOrder(findStateFolders(FOLDER).flatMap(runsIn));

function isFormat1({ folder }: StoredRun): boolean {
  const start = Buffer.alloc(12);
  unless(["ENOENT"], () =>
    withDescriptor(fs.openSync(path.join(folder, LOG_NAME), "r"), (fd) => fs.readSync(fd, start)),
  );
  return start.toString() === '{"format":1,';
}

/** Format 1 names no machine, so such a run in another machine's part of the state folder may be this one's. */
export function visibleRuns(): StoredRun[] {
  const own = findStateFolders(FOLDER);
  const others = findStateFolders(FOLDER, (whole) => whole).filter((root) => !own.includes(root));
  return [...inOrder(others.flatMap(runsIn).filter(isFormat1)), ...storedRuns()].filter(hasLog);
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
  return visibleRuns().findLast((run) => run.id === id && run.login === login);
}

export const isSpent = ({ folder }: Pick<StoredRun, "folder">): boolean =>
  fs.existsSync(path.join(folder, SPENT));

export function setSpent(folder: string, spent: boolean): void {
  const file = path.join(folder, SPENT);
  if (spent) unless(["ENOSPC", "ENOENT"], () => fs.writeFileSync(file, "", { mode: 0o600 }));
  else fs.rmSync(file, { force: true });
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

import path from "node:path";
import type { Entry } from "../files/disk.ts";
import type { System } from "../system.ts";
import type { PackageManager } from "./manager.ts";
import type { FileFinder } from "./restorer.ts";

const OTHERS_WRITE = 0o022;
const STICKY = 0o1000;

const firstWord = (name: string): string => name.replace(/[^a-z].*/is, "");

/** Finds an old version in the place of the .deb or .rpm that a run installed, or beside it under a like name. */
export async function filesBeside(
  { files, login }: System,
  manager: PackageManager,
  file: string,
): Promise<FileFinder> {
  // Root runs its scripts, so nobody else may have been able to put it there.
  const isTrusted = (entry: Entry | undefined): boolean =>
    !!entry &&
    [0, login.uid].includes(entry.uid) &&
    (!(entry.mode & OTHERS_WRITE) || (entry.type === "directory" && !!(entry.mode & STICKY)));
  const { path: folder, entry } = files.resolve(path.dirname(file));
  const found = new Map<string, string>();
  for (const name of entry?.type === "directory" && isTrusted(entry) ? files.list(folder) : []) {
    if (path.extname(name) !== path.extname(file) || firstWord(name) !== firstWord(path.basename(file)))
      continue;
    const other = files.resolve(path.join(folder, name), false);
    // apt would read a path with a colon as a package's name and architecture.
    if (other.entry?.type !== "file" || !isTrusted(other.entry) || other.path.includes(":")) continue;
    const held = await manager.readFile?.(other.path).catch(() => undefined);
    if (held) found.set(`${held.name} ${held.version}`, other.path);
  }
  return (name, version) => found.get(`${name} ${version}`);
}

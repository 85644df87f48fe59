import fs from "node:fs";
import path from "node:path";
import { inodeOf } from "../system/files/descriptors.ts";
import { type PathChange, readRunLog } from "./format.ts";
import { LogFile } from "./log-file.ts";

function isStillLinked({ path: file, backup }: PathChange, folder: string): boolean {
  if (!backup || !("link" in backup)) return false;
  const inode = inodeOf(file);
  return inode !== undefined && inode === inodeOf(path.join(folder, backup.link));
}

/**
 * A run that is killed just before a change, or a batch of them, leaves each file a second name in the journal.
 * With that, every later write to it would be in place, and so not atomic.
 */
export function dropLeftoverLinks(folder: string): void {
  const log = readRunLog(folder);
  if (!log) return;
  const settled = log.entries.findLastIndex(
    ({ kind, data }) => kind !== "path" || (data as PathChange).after !== undefined,
  );
  const open = log.undone.size === 0 ? log.entries.slice(settled + 1) : [];
  const unmade = new Set(open.filter(({ data }) => isStillLinked(data as PathChange, folder)));
  if (unmade.size > 0) {
    const file = new LogFile(folder, log.length);
    for (const { data } of unmade) file.append({ kind: "unmade", path: (data as PathChange).path }, false);
    file.sync();
    file.close();
  }
  const backups = log.entries
    .filter((entry) => !unmade.has(entry))
    .map(({ data }) => (data as Partial<PathChange> | null)?.backup ?? {});
  const used = new Set(backups.flatMap(Object.values));
  for (const name of fs.readdirSync(folder))
    if (/^\d+$/.test(name) && !used.has(name)) fs.rmSync(path.join(folder, name));
}

import fs from "node:fs";
import path from "node:path";
import { inodeOf } from "../system/files/descriptors.ts";
import { type PathChange, readRunLog } from "./format.ts";
import { LogFile } from "./log-file.ts";

/**
 * A run that is killed just before a change leaves the file a second name in the journal.
 * With that, every later write to it would be in place, and so not atomic.
 */
export function dropLeftoverLinks(folder: string): void {
  const log = readRunLog(folder);
  if (!log) return;
  const last = log.entries.at(-1);
  const change = last?.kind === "path" ? (last.data as PathChange) : undefined;
  const link = change?.backup && "link" in change.backup ? change.backup.link : undefined;
  if (change && link && change.after === undefined && log.undone.size === 0) {
    const inode = inodeOf(change.path);
    if (inode && inode === inodeOf(path.join(folder, link))) {
      const file = new LogFile(folder, log.length);
      file.append({ kind: "unmade" }, true);
      file.close();
      log.entries.pop();
    }
  }
  const backups = log.entries.map(({ data }) => (data as Partial<PathChange> | null)?.backup ?? {});
  const used = new Set(backups.flatMap(Object.values));
  for (const name of fs.readdirSync(folder))
    if (/^\d+$/.test(name) && !used.has(name)) fs.rmSync(path.join(folder, name));
}

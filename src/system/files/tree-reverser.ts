import { join } from "node:path";
import type { Reverser } from "../reverser.ts";
import { type Attributes, type Entry, hasAttributes, letsMoreRead } from "./disk.ts";
import { MountsBelow } from "./mounts.ts";
import { type Due, setAll } from "./tree-attributes.ts";

type Stored = [uid: number, gid: number, mode: number];
/** A list rather than an object, as a tree may have a great many. */
export type ChangedEntry = [
  name: string,
  type: Entry["type"],
  was: Stored,
  left: Stored,
  modifyMs: number,
  inode: string,
];

const attributesOf = ([uid, gid, mode]: Stored): Required<Attributes> => ({ uid, gid, mode });

export const reverser: Reverser<{ root: string; entries: ChangedEntry[] }> = {
  target: ({ root }) => ({ path: root }),

  async reverse({ root, entries }, system, { forced }) {
    const result = { action: "restore owners and modes", path: root.toWellFormed() };
    const found = system.files.resolve(root, false);
    const mounts = new MountsBelow(root);
    const isThere = found.path === root && found.entry?.type === "directory";
    const below = isThere ? system.files.walk(root, (path) => mounts.has(path)) : [];
    const present = new Map(below.map(({ path, entry }) => [path, entry]));
    const due: Due[] = [];
    const strangers: string[] = [];
    let conflict = isThere ? undefined : `${root} was removed or replaced`;
    for (const [name, type, was, left, modifyMs, inode] of entries) {
      const [path, wanted] = [join(root, name), attributesOf(was)];
      const entry = present.get(path);
      if (entry?.type !== type || hasAttributes(entry, wanted)) continue;
      // A hard link to some other file. A prediction has no device and number.
      if (entry.inode?.includes(":") && !entry.inode.endsWith(`:${inode}`)) {
        strangers.push(path);
        continue;
      }
      const isWritten = type === "file" && Math.abs((entry.times?.[1] ?? modifyMs) - modifyMs) > 0.01;
      if (!hasAttributes(entry, attributesOf(left))) conflict ??= `${path} was changed`;
      else if (isWritten && letsMoreRead(wanted, entry))
        conflict ??= `${path} was written to, and its old owner and mode would let others read that`;
      due.push({ path, entry, wanted });
    }
    if (conflict && !forced) return { status: "skipped", result, conflict };
    // Children first, while a folder's old owner cannot yet get at them.
    if (due.length > 0) await setAll(system, root, due.reverse(), "nothing to undo");
    if (strangers.length === 0) return { status: due.length > 0 ? "rectified" : "asserted", result };
    const reason = `Left alone, as they are now hard links to other files: ${strangers.slice(0, 5).join(", ")}`;
    return { status: "skipped", result, reason, incomplete: true };
  },
};

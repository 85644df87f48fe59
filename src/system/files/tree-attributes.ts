import fs from "node:fs";
import { basename, dirname, relative } from "node:path";
import { setImmediate as breath } from "node:timers/promises";
import type { Change } from "../changes.ts";
import { explain, unless } from "../errors.ts";
import type { System } from "../system.ts";
import { nativePath } from "../text/lossless.ts";
import {
  applyAttributes,
  Folder,
  inodeOf,
  READ_FLAGS,
  refuseSwapped,
  withDescriptor,
} from "./descriptors.ts";
import {
  type Attributes,
  attributesBelow,
  CAPABILITY,
  type Entry,
  hasAttributes,
  SET_ID_BITS,
  type TreeAttributes,
} from "./disk.ts";
import { readManyExtended } from "./extended.ts";
import { MountsBelow } from "./mounts.ts";
import type { ChangedEntry } from "./tree-reverser.ts";

/** Something in a tree, by real path, and the owner and mode that it is to get. */
export interface Due {
  path: string;
  entry: Entry;
  wanted: Required<Attributes>;
}

const SHOWN = 10;
const BETWEEN_BREATHS = 1000;

const changesOwner = ({ entry, wanted }: Due): boolean =>
  entry.uid !== wanted.uid || entry.gid !== wanted.gid;

/** A file that only a preview has linked has no device and number. */
function hasMoreNames(path: string, { inode }: Entry, count: number): boolean {
  if (!inode?.includes(":")) return false;
  const now = fs.lstatSync(nativePath(path), { bigint: true, throwIfNoEntry: false });
  return !now || `${now.dev}:${now.ino}` !== inode || now.nlink > count;
}

/** What differs below a folder, parents first. Other volumes, devices, pipes and sockets are left out. */
export function dueBelow({ files }: System, root: string, tree: TreeAttributes): Due[] {
  const mounts = new MountsBelow(root);
  const all = files.walk(root, (path) => mounts.has(path));
  const names = Map.groupBy(all, ({ entry }) => entry.inode);
  return all.flatMap(({ path, entry }) => {
    const stated = attributesBelow(tree, entry.type, entry.mode);
    if (entry.type === "special" || hasAttributes(entry, stated)) return [];
    const inside = entry.inode ? (names.get(entry.inode) ?? []) : undefined;
    // All names of a file change with its first.
    if (inside && inside[0]?.path !== path) return [];
    if (inside && hasMoreNames(path, entry, inside.length))
      throw new Error(
        `Refusing to change ${path}: it has a hard link outside ${root}, which would change too. ` +
          "Remove it, or put a copy in its place",
      );
    // Set-id bits must not come to grant a new owner's rights.
    const kept = entry.type === "file" ? entry.mode & ~SET_ID_BITS : entry.mode;
    const { uid = entry.uid, gid = entry.gid, mode = kept } = stated;
    return [{ path, entry, wanted: { uid, gid, mode } }];
  });
}

function setIn(folder: Folder, { path, entry, wanted }: Due): void {
  const at = folder.at(basename(path));
  // An owner may change the mode of a file that it cannot read.
  const unreadable = process.geteuid?.() === 0 ? [] : ["EACCES"];
  const fd = entry.type === "link" ? undefined : unless(unreadable, () => fs.openSync(at, READ_FLAGS));
  if (fd === undefined) {
    fs.lchownSync(at, wanted.uid, wanted.gid);
    if (entry.type !== "link") fs.chmodSync(at, wanted.mode);
    return;
  }
  withDescriptor(fd, () => {
    refuseSwapped(fd, path, entry);
    applyAttributes(fd, wanted);
  });
}

async function setEach(all: Due[], signal: AbortSignal | undefined): Promise<void> {
  let count = 0;
  for (const [parent, group] of Map.groupBy(all, ({ path }) => dirname(path))) {
    // The tree may be in use, and what has gone needs no change.
    const folder = unless(["ENOENT"], () => new Folder(parent));
    if (!folder) continue;
    try {
      for (const due of group) {
        if (++count % BETWEEN_BREATHS === 0) await breath();
        signal?.throwIfAborted();
        try {
          unless(["ENOENT"], () => setIn(folder, due));
        } catch (error) {
          throw explain(error, `set the owner and mode of ${due.path}`);
        }
      }
    } finally {
      folder.close();
    }
  }
}

/** One change for all, since a synced journal line for each would take minutes. The diff has the first few. */
export async function setAll(system: System, root: string, all: Due[], undo: Change["undo"]): Promise<void> {
  const { accounts, changes, files, signal } = system;
  const shown = async ({ uid, gid, mode }: Required<Attributes>): Promise<string> => {
    const [user, group] = [await accounts.findUser(uid), await accounts.findGroup(gid)];
    return `${user?.name ?? uid}:${group?.name ?? gid} ${mode.toString(8).padStart(4, "0")}`;
  };
  const values: Change["values"] = {};
  for (const { path, entry, wanted } of system.differ ? all.slice(0, SHOWN) : [])
    values[path.toWellFormed()] = [await shown(entry), await shown(wanted)];
  const count = all.length === 1 ? "1 path" : `${all.length} paths`;
  await changes.make(
    {
      action: `set the owner and mode of ${count} below ${root}${all.length > SHOWN ? ", such as these" : ""}`,
      values,
      async foresee() {
        for (const due of all) await files.setAttributesOf(due, due.wanted);
      },
      fullyPredicted: true,
      undo,
    },
    () => setEach(all, signal),
  );
}

/** A new owner takes a program's capabilities away. */
async function mayLoseCapabilities({ previewing }: System, all: Due[]): Promise<Set<string>> {
  if (previewing || process.platform !== "linux") return new Set();
  const programs = all
    .filter((due) => due.entry.type === "file" && due.entry.mode & 0o111 && changesOwner(due))
    .map(({ path }) => path);
  const known = await readManyExtended(programs);
  return new Set(programs.filter((path) => !known.has(path) || known.get(path)?.[CAPABILITY]));
}

export async function changeBelow(system: System, root: string, all: Due[]): Promise<void> {
  const capable = await mayLoseCapabilities(system, all);
  // Undo gives privileges back only to the same content, so each such file gets a journal line with its digest.
  const isPrivileged = ({ path, entry }: Due): boolean =>
    entry.type === "file" && (capable.has(path) || (entry.mode & SET_ID_BITS) !== 0);
  for (const due of all.filter(isPrivileged)) await system.files.setAttributesOf(due, due.wanted);

  const plain = all.filter((due) => !isPrivileged(due));
  const entries = (system.previewing ? [] : plain).map(
    ({ path, entry, wanted }): ChangedEntry => [
      relative(root, path),
      entry.type,
      [entry.uid, entry.gid, entry.mode],
      [wanted.uid, wanted.gid, wanted.mode],
      entry.times?.[1] ?? 0,
      inodeOf(path)?.split(":")[1] ?? "",
    ],
  );
  if (plain.length > 0) await setAll(system, root, plain, { kind: "tree", data: { root, entries } });
}

import { basename, dirname, join } from "node:path";
import { type Attributes, type Entry, hasAttributes } from "../files/disk.ts";
import type { Files } from "../files/files.ts";
import { refuseReplacing, refuseTakeover } from "../files/guards.ts";
import { MountsBelow } from "../files/mounts.ts";
import type { System } from "../system.ts";
import { type FileItem, type Item, refusal } from "./survey.ts";

/** A real path, and what is there now. */
export interface Spot {
  path: string;
  entry: Entry | undefined;
}

/** What must be done, in this order. */
export interface Differences {
  /** Not a thing to do: each item, with the real path where it belongs. */
  located: [Item, string][];
  folders: (Spot & { mode: number | undefined })[];
  /** By the index of the member that has the content. */
  contents: Map<number, Spot & { item: FileItem }>;
  hardLinks: (Spot & { existing: string })[];
  attributes: (Spot & { wanted: Attributes })[];
  links: (Spot & { target: string })[];
}

export interface Target {
  file: string;
  root: string;
  owner: Attributes;
}

/** No set-id bit, and no writing for others. The owner can always read what is there, and repair a folder. */
export function safeMode({ type, mode }: Exclude<Item, { type: "link" }>): number | undefined {
  return mode === undefined ? undefined : (mode & 0o775) | (type === "directory" ? 0o700 : 0o400);
}

/** The archive's own permissions will do too, so that a `tmp/` in it never closes the real one. */
function wantedOf(item: Item, entry: Entry, owner: Attributes): Attributes {
  if (item.type === "link") return owner;
  const mode = safeMode(item);
  if (mode === undefined || [mode, (item.mode ?? 0) & 0o777].includes(entry.mode & 0o777)) return owner;
  return { ...owner, mode: mode | (item.type === "directory" ? entry.mode & 0o7000 : 0) };
}

/** Where each item belongs. A link on the disk serves as a folder only if it stays inside the target. */
function* locate(files: Files, items: Map<string, Item>, { file, root }: Target): Generator<[Item, Spot]> {
  const archive = files.resolve(file).path;
  const folders = new Map<string, Spot>([[".", files.resolve(root)]]);
  for (const [name, item] of items) {
    const parent = folders.get(dirname(name)) as Spot;
    const path = join(parent.path, basename(name));
    let spot = parent.entry?.type === "directory" ? files.resolve(path, false) : { path, entry: undefined };
    if (item.type === "directory" && spot.entry?.type === "link") {
      spot = files.resolve(path);
      if (!`${spot.path}/`.startsWith(join(root, "/")))
        throw refusal(file, `${path} is a link that leads out of ${root}, where the archive has a folder`);
      if (spot.entry?.type !== "directory") throw refusal(file, `${path} is a link that leads to no folder`);
    }
    if (item.type === "directory") folders.set(name, spot);
    else if (spot.entry?.type === "directory")
      throw refusal(file, `${path} is a directory, where the archive has a ${item.type}`);
    if (spot.entry?.type === "special") throw refusal(file, `${path} is a device, pipe or socket`);
    if (spot.path === archive) throw refusal(file, `its entry "${name}" would replace the archive itself`);
    yield [item, spot];
  }
}

export async function differences(
  system: System,
  items: Map<string, Item>,
  target: Target,
): Promise<Differences> {
  const found: Differences = {
    located: [],
    folders: [],
    contents: new Map(),
    hardLinks: [],
    attributes: [],
    links: [],
  };
  const { files } = system;
  const mounts = new MountsBelow(target.root);
  const firstNames = new Map<FileItem, Spot>();
  for (const [item, spot] of locate(files, items, target)) {
    const { path, entry } = spot;
    found.located.push([item, path]);
    const wanted = entry ? wantedOf(item, entry, target.owner) : {};
    const isDressed = entry !== undefined && hasAttributes(entry, wanted);
    const first = item.type === "file" ? firstNames.get(item) : undefined;
    if (item.type === "directory") {
      if (entry?.type !== "directory") found.folders.push({ ...spot, mode: safeMode(item) });
      else if (!isDressed && path !== target.root && !mounts.has(path))
        found.attributes.push({ ...spot, wanted });
    } else if (item.type === "link") {
      if (entry?.target !== item.target || !isDressed) found.links.push({ ...spot, target: item.target });
    } else if (first) {
      const isLinked = entry?.inode !== undefined && entry.inode === first.entry?.inode;
      if (!isLinked || found.contents.has(item.index))
        found.hardLinks.push({ ...spot, existing: first.path });
    } else {
      firstNames.set(item, spot);
      // The file's other names may lie outside the target, and must keep their owner and mode.
      const canStay = entry?.type === "file" && entry.size === item.size && (isDressed || !entry.inode);
      if (!canStay || (await files.digest(path)) !== item.sha256)
        found.contents.set(item.index, { ...spot, item });
      else if (!isDressed) found.attributes.push({ ...spot, wanted });
    }
  }
  for (const { path, entry } of [
    ...found.folders,
    ...found.contents.values(),
    ...found.hardLinks,
    ...found.links,
  ])
    if (entry) refuseReplacing(system, mounts, path, entry);
  for (const { path, entry, wanted } of found.attributes) {
    mounts.refuseCrossing(path);
    if (entry) refuseTakeover(path, entry, wanted);
  }
  return found;
}

import { dirname, join } from "node:path";
import { digestOf } from "../files/disk.ts";
import { encodeLossless } from "../text/lossless.ts";
import type { Member } from "./member.ts";
import { Room } from "./room.ts";

/** `index` is the member that has the content. The names of a hard-linked file share one of these. */
export type FileItem = Pick<Member, "mode" | "mtime" | "size"> & {
  type: "file";
  index: number;
  sha256: string;
};
export type Item =
  FileItem | { type: "directory"; mode: number | undefined } | { type: "link"; target: string };

export interface Survey {
  /** By path below the target, with every folder before what is in it. */
  items: Map<string, Item>;
  /** The names of devices and pipes. */
  leftOut: string[];
}

export interface SurveyOptions {
  file: string;
  /** The real path of the target. */
  root: string;
  stripComponents: number;
  signal: AbortSignal | undefined;
  /** Picks the paths below the target that are not to be unpacked. */
  excluded?(paths: string[]): string[];
}

const LONGEST_NAME_BYTES = 255;

const partsOf = (name: string): string[] => name.split("/").filter(Boolean);
const joined = (parts: string[]): string => parts.filter((part) => part !== ".").join("/");

export const refusal = (file: string, reason: string): Error =>
  new Error(`Refusing to unpack ${file}: ${reason}. Nothing was changed`);

function flawOf({ name, type, target }: Member): string | undefined {
  const parts = partsOf(name);
  if (parts.includes("..")) return 'has ".." in its name';
  if (name.startsWith("/") && parts.length > 0) return "has an absolute name";
  if (`${name}${target}`.includes("\0")) return "has a NUL character in it";
  if (parts.some((part) => encodeLossless(part).length > LONGEST_NAME_BYTES)) return "has too long a name";
  if (type !== "directory" && joined(parts) === "") return "has no name";
  return type === "link" && target === "" ? "is a link to nothing" : undefined;
}

/** Adds the folders that the archive only implies. */
function withFolders(named: Map<string, Item>, file: string): Map<string, Item> {
  const items = new Map<string, Item>();
  function add(path: string, item: Item): void {
    const parent = dirname(path);
    if (parent !== ".") {
      const folder = named.get(parent) ?? { type: "directory", mode: undefined };
      if (folder.type !== "directory")
        throw refusal(file, `"${path}" lies below the ${folder.type} "${parent}"`);
      if (!items.has(parent)) add(parent, folder);
    }
    items.set(path, item);
  }
  for (const [path, item] of named) add(path, item);
  return items;
}

/** Reads a whole archive, and gives what it would leave on the disk. Of two entries with one name, the last counts. */
export async function survey(members: AsyncIterable<Member>, options: SurveyOptions): Promise<Survey> {
  const { file, root, stripComponents, signal } = options;
  const named = new Map<string, Item>();
  const earlier = new Map<string, Item>();
  const leftOut: string[] = [];
  // An archive that unpacks to no end is stopped here, without being read.
  const room = new Room(file, "size");
  let index = -1;
  for await (const member of members) {
    index++;
    signal?.throwIfAborted();
    const { name, type, mode, size, target } = member;
    const flaw = flawOf(member);
    if (flaw) throw refusal(file, `the entry ${JSON.stringify(name)} ${flaw}`);
    const path = joined(partsOf(name).slice(stripComponents));
    let item: Item | undefined;
    if (type === "special") {
      leftOut.push(name);
      continue;
    }
    if (type === "file") {
      if (path && !named.has(path)) room.claim(join(root, path), size);
      const mtime = Number.isFinite(member.mtime?.getTime()) ? member.mtime : undefined;
      item = { type, mode, mtime, size, index, sha256: await digestOf(member.content(), signal) };
    } else if (type === "hardLink") {
      item = target.startsWith("/") ? undefined : earlier.get(joined(partsOf(target)));
      if (!item || item.type === "directory")
        throw refusal(file, `"${name}" is a hard link to "${target}", which is not a file in the archive`);
    } else {
      item = type === "link" ? { type, target } : { type, mode };
    }
    earlier.set(joined(partsOf(name)), item);
    if (path) named.set(path, item);
  }
  if (stripComponents > 0 && named.size === 0 && index >= 0)
    throw refusal(file, `a "stripComponents" of ${stripComponents} leaves nothing of it`);
  for (const path of options.excluded?.([...named.keys()]) ?? []) named.delete(path);
  return { items: withFolders(named, file), leftOut };
}

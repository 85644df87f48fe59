import { dirname } from "node:path";
import type { Disk, Entry } from "./disk.ts";

export interface Resolved {
  /** Absolute, with no link among its parents. */
  path: string;
  entry: Entry | undefined;
}

const MOST_LINKS = 40;

const components = (path: string): string[] => path.split("/").filter((name) => name !== "" && name !== ".");

/** The owner of what a link leads to or, if that is missing, of the folder it would be made in. */
function ownerAt(disk: Disk, { path, entry }: Resolved): number | undefined {
  return entry || path === "/"
    ? entry?.uid
    : ownerAt(disk, { path: dirname(path), entry: disk.entry(dirname(path)) });
}

export function resolvePath(disk: Disk, absolute: string, followLast: boolean): Resolved {
  const cut = absolute.lastIndexOf("/");
  const name = absolute.slice(cut + 1);
  if (cut > 0 && name !== "" && name !== "." && name !== ".." && disk.isDirect(absolute.slice(0, cut))) {
    const entry = disk.entry(absolute);
    if (!followLast || entry?.type !== "link") return { path: absolute, entry };
  }
  return followLinks(disk, absolute, followLast);
}

/** Follows links one at a time, as the kernel would, so that each can be checked and a preview's are seen. */
function followLinks(disk: Disk, absolute: string, followLast: boolean): Resolved {
  let linksLeft = MOST_LINKS;

  function walk(from: string, names: string[], follow: boolean): Resolved {
    if (names.length === 0) return { path: from, entry: disk.entry(from) };
    let at: Resolved = { path: from, entry: undefined };
    for (const [index, name] of names.entries()) {
      const parent = at.path;
      const path = name === ".." ? dirname(parent) : `${parent === "/" ? "" : parent}/${name}`;
      at = { path, entry: disk.entry(path) };
      const link = at.entry;
      if (link?.target === undefined || (!follow && index === names.length - 1)) continue;

      if (linksLeft-- === 0) throw new Error(`Cannot reach ${absolute}: too many levels of symbolic links`);
      at = walk(link.target.startsWith("/") ? "/" : parent, components(link.target), true);
      if (
        process.geteuid?.() === 0 &&
        link.uid !== 0 &&
        isPlanted(disk.entry(parent)) &&
        ownerAt(disk, at) !== link.uid
      ) {
        throw new Error(
          `Refusing to follow the link ${path} as root: it belongs to user ${link.uid}, who does not own its ` +
            `target ${at.path}. Name the target itself, or remove the link`,
        );
      }
    }
    return at;
  }

  return walk("/", components(absolute), followLast);
}

/** Only root can have put a link in a folder that only root can write. */
function isPlanted(folder: Entry | undefined): boolean {
  return folder?.uid !== 0 || (folder.mode & 0o022) !== 0;
}

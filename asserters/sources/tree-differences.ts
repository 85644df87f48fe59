import { dirname, join } from "node:path";
import type { SourceEntry } from "../../src/sdk/sources.ts";
import { type Attributes, type Entry, hasAttributes } from "../../src/system/files/disk.ts";
import { type Files, wrongType } from "../../src/system/files/files.ts";
import { refuseReplacing, refuseTakeover } from "../../src/system/files/guards.ts";
import { MountsBelow } from "../../src/system/files/mounts.ts";
import type { System } from "../../src/system/system.ts";
import { isUploaded, type Upload } from "./transfer.ts";

/** What makes a directory like its source, in the order to do it. */
export interface TreeDifferences {
  /** Things of the wrong type. */
  obstacles: string[];
  directories: { to: string; attributes: Attributes }[];
  uploads: Upload[];
  links: { to: string; target: string }[];
  attributes: { to: string; attributes: Attributes }[];
  extras: string[];
}

/** Each type's share of `owner` and `mode`. Whoever may read a directory may enter it, and its owner may fill it. */
export function attributesFor(type: SourceEntry["type"], { mode, uid, gid }: Attributes): Attributes {
  if (mode === undefined || type === "link") return { uid, gid };
  return { uid, gid, mode: type === "file" ? mode & 0o777 : (mode & 0o3777) | ((mode & 0o044) >> 2) | 0o700 };
}

/** A private directory stays private. Any other is left to the umask and to its parent's set-group-id bit. */
function newDirectoryMode({ mode }: SourceEntry): number | undefined {
  return (mode & 0o055) === 0o055 ? undefined : ((mode & 0o775) | 0o700) & ~process.umask();
}

/** A file and a link can take each other's place in one step, with nothing else lost. */
function isInTheWay(now: Entry, wanted: SourceEntry): boolean {
  return now.type === "special" || (now.type === "directory") !== (wanted.type === "directory");
}

/** What to remove so that only the volumes below a path are left. */
function aroundMounts(files: Files, mounts: MountsBelow, path: string): string[] {
  const mount = mounts.within(path);
  if (mount === undefined) return [path];
  return mount === path
    ? []
    : files.list(path).flatMap((name) => aroundMounts(files, mounts, join(path, name)));
}

/** `root` is a real path. No link below it is followed. */
export async function compareTree(
  system: System,
  entries: SourceEntry[],
  root: string,
  { prune, ...stated }: Attributes & { prune: boolean },
): Promise<TreeDifferences> {
  const { files } = system;
  const mounts = new MountsBelow(root);
  const found: TreeDifferences = {
    obstacles: [],
    directories: [],
    uploads: [],
    links: [],
    attributes: [],
    extras: [],
  };
  const wanted = new Set(entries.map(({ path }) => join(root, path)));
  const newDirectories = new Set<string>();
  const onVolumes = new Set<string>();

  for (const [index, entry] of entries.entries()) {
    const to = join(root, entry.path);
    const attributes = attributesFor(entry.type, stated);
    let now = newDirectories.has(dirname(to)) ? undefined : files.resolve(to, false).entry;
    if (now && isInTheWay(now, entry)) {
      if (!prune) throw new Error(`${wrongType(to, now, entry.type).message}. Remove it, or set prune: true`);
      const mount = mounts.within(to);
      if (mount) throw new Error(`Refusing to replace ${to}: ${mount} is a mount point. Unmount it first`);
      mounts.refuseCrossing(to);
      found.obstacles.push(to);
      now = undefined;
    }
    const isMountPoint = now?.type === "directory" && mounts.has(to);
    if (isMountPoint || onVolumes.has(dirname(to))) onVolumes.add(to);

    if (entry.type === "directory" && !now) {
      newDirectories.add(to);
      found.directories.push({
        to,
        attributes: { ...attributes, mode: attributes.mode ?? newDirectoryMode(entry) },
      });
    } else if (entry.type === "file" && !(await isUploaded(files, to, now, entry))) {
      if (now) refuseReplacing(system, mounts, to, now);
      found.uploads.push({ index, file: entry, to, replaces: now !== undefined });
    } else if (entry.type === "link" && now?.target !== entry.target) {
      if (now) refuseReplacing(system, mounts, to, now);
      found.links.push({ to, target: entry.target });
    } else if (now && !isMountPoint && !hasAttributes(now, attributes)) {
      mounts.refuseCrossing(to);
      refuseTakeover(to, now, attributes);
      found.attributes.push({ to, attributes });
    }

    if (prune && now?.type === "directory" && !onVolumes.has(to)) {
      const extras = files.list(to).map((name) => join(to, name));
      for (const extra of extras)
        if (!wanted.has(extra)) found.extras.push(...aroundMounts(files, mounts, extra));
    }
  }
  return found;
}

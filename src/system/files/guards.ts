import fs from "node:fs";
import { dirname } from "node:path";
import type { System } from "../system.ts";
import { nativePath } from "../text/lossless.ts";
import { type Attributes, type Entry, mergeAttributes } from "./disk.ts";
import type { MountsBelow } from "./mounts.ts";

/** Every user must be able to enter these, and no user may fill them with programs or settings. */
const SHARED_FOLDERS = (
  "/ /bin /dev /etc /home /lib /lib32 /lib64 /proc /run /sbin /sys /tmp /usr /usr/bin /usr/lib /usr/lib64 " +
  "/usr/libexec /usr/sbin /usr/share /var /var/lib /var/tmp /Library /System /Users /private"
).split(" ");
const ROOTS_FOLDERS = [...SHARED_FOLDERS, "/boot", "/root"];
/** The rest may have another owner, but hold the files of many programs. */
const SYSTEM_FOLDERS = [
  ...ROOTS_FOLDERS,
  ...(
    "/media /mnt /opt /srv /usr/include /usr/local /var/cache /var/log /var/run /var/spool /var/lib/dpkg " +
    "/var/lib/rpm /var/db /Applications /Volumes"
  ).split(" "),
];
/** Where the workers of other users keep their journals. */
const GUEST_STATE = /^(\/private)?(\/var)?\/tmp\/trowel-\d+(\/|$)/;

export const contains = (outer: string, inner: string): boolean =>
  outer === "/" || `${inner}/`.startsWith(`${outer}/`);

/** What this user cannot reach, it cannot harm either. */
function ifReachable<T>(look: () => T): T | undefined {
  try {
    return look();
  } catch {
    return undefined;
  }
}

/** The same for all names of one thing: through a bind mount, or in another case on macOS. */
function identity(path: string): string | undefined {
  const stats = ifReachable(() => fs.lstatSync(nativePath(path), { bigint: true, throwIfNoEntry: false }));
  return stats && `${stats.dev}:${stats.ino}`;
}

const realPath = (path: string): string => ifReachable(() => fs.realpathSync.native(path)) ?? path;
const lineage = (path: string): string[] =>
  path === dirname(path) ? [path] : [path, ...lineage(dirname(path))];

/** Each link and folder without which the path would lead nowhere. */
const supportsOf = (path: string): string[] =>
  lineage(path).flatMap((part) => [part, ...lineage(realPath(part))]);

/** Kept for one attempt at an assertion, as the next may find other folders. */
const vitalFor = new WeakMap<System, Map<string, string>>();

/** By identity, what must never be removed, and why. */
function vitalPlaces({ user, login, stateFolders }: System): Map<string, string> {
  const vital = new Map<string, string>();
  const seen = new Set<string>();
  const keep = (paths: string[], why: string): void => {
    for (const path of paths) {
      const id = seen.has(path) ? undefined : identity(path);
      seen.add(path);
      if (id && !vital.has(id)) vital.set(id, why);
    }
  };
  const homes = [user.homeDir, login.homeDir];
  for (const home of homes) keep(supportsOf(home), "it is, or contains, the home folder");
  const present = SYSTEM_FOLDERS.filter((folder) => fs.existsSync(folder));
  for (const folder of present) keep([folder], `it is the system folder ${folder}`);
  for (const folder of present) keep(supportsOf(folder), `it is, or contains, the system folder ${folder}`);
  for (const folder of stateFolders) keep(supportsOf(folder), `Trowel keeps its journal in ${folder}`);
  return vital;
}

/** Why a real path must be neither removed nor pruned, if there is a reason. */
export function removalObstacle(system: System, path: string, { type }: Entry): string | undefined {
  const state =
    GUEST_STATE.exec(path)?.[0] ?? system.stateFolders.find((folder) => contains(realPath(folder), path));
  if (state) return `Trowel keeps its journal in ${state}`;
  const id = type === "directory" || type === "link" ? identity(path) : undefined;
  if (!id) return undefined;
  if (!vitalFor.has(system)) vitalFor.set(system, vitalPlaces(system));
  return vitalFor.get(system)?.get(id);
}

/** For a change to a whole tree, which names none of the files and links that it replaces. */
export function refuseReplacing(system: System, mounts: MountsBelow, path: string, entry: Entry): void {
  mounts.refuseCrossing(path);
  const obstacle = entry.type === "link" && removalObstacle(system, path, entry);
  if (obstacle) throw new Error(`Refusing to replace ${path}: ${obstacle}`);
}

function systemFolderAt(path: string, among: string[]): string | undefined {
  const id = identity(path);
  return id && among.find((folder) => identity(realPath(folder)) === id);
}

/** Throws if these attributes would hand a system folder to a user, or lock users out of it. */
export function refuseTakeover(path: string, entry: Entry, wanted: Attributes): void {
  if (entry.type !== "directory") return;
  const { uid, gid, mode } = mergeAttributes(entry, wanted);
  const [gained, lost] = [mode & ~entry.mode, entry.mode & ~mode];
  const isSticky = (mode & 0o1000) !== 0;
  const refuse = (among: string[], harm: string): void => {
    const folder = systemFolderAt(path, among);
    if (folder) throw new Error(`Refusing to change the system folder ${folder}: ${harm}`);
  };
  if (uid !== entry.uid && uid !== 0) refuse(ROOTS_FOLDERS, "it would no longer belong to root");
  const opensToGroup = gid !== 0 && mode & 0o020 && (gid !== entry.gid || gained & 0o020);
  if (opensToGroup || gained & 0o002 || (lost & 0o1000 && mode & 0o002)) {
    const open = isSticky ? ["/tmp", "/var/tmp"] : [];
    refuse(
      ROOTS_FOLDERS.filter((folder) => !open.includes(folder)),
      "other users could replace what is in it",
    );
  }
  if (lost & 0o001) refuse(SHARED_FOLDERS, "other users could no longer enter it");
  if (lost & 0o002 && entry.mode & 0o1000)
    refuse(["/tmp", "/var/tmp"], "other users could no longer write in it");
}

import fs from "node:fs";
import path from "node:path";
import { errorReason, unless } from "../system/errors.ts";
import { currentUser } from "../system/os-info.ts";
import { claimPartOf, ownPartOf } from "./machine.ts";

let isGuest = false;

/** In a worker the home folder is not Trowel's to fill: a service user's may even be served to the web. */
export function keepStateOutOfHome(): void {
  isGuest = true;
}

function candidates(): string[] {
  const { TROWEL_STATE_DIR, XDG_STATE_HOME } = process.env;
  if (TROWEL_STATE_DIR && !isGuest) return [path.resolve(TROWEL_STATE_DIR)];
  const { uid, homeDir } = currentUser();
  const fallbacks = [`/var/tmp/trowel-${uid}`, `/tmp/trowel-${uid}`];
  if (uid === 0) return [process.platform === "darwin" ? "/var/db/trowel" : "/var/lib/trowel", ...fallbacks];
  return isGuest
    ? fallbacks
    : [path.join(XDG_STATE_HOME || path.join(homeDir, ".local/state"), "trowel"), ...fallbacks];
}

export { candidates as possibleStateFolders };

/** A home, or a folder that the user names, may be mounted on several machines. */
export const mayBeShared = (folder: string): boolean =>
  !/^(\/var\/(lib|db)\/trowel|(\/var)?\/tmp\/trowel-\d+)(\/|$)/.test(folder);

/** Tells apart runs of one user that were given different state folders. */
export function stateFolderName(): string {
  return process.env.TROWEL_STATE_DIR && !isGuest ? path.resolve(process.env.TROWEL_STATE_DIR) : "";
}

const look = (file: string): fs.Stats | undefined =>
  unless(["EACCES", "ENOTDIR"], () => fs.lstatSync(file, { throwIfNoEntry: false }));

/** In a shared place, a folder of that name may be another user's. */
const isPlanted = (folder: string): boolean =>
  /^(\/var)?\/tmp\/trowel-\d+$/.test(folder) &&
  (look(folder)?.uid ?? process.geteuid?.()) !== process.geteuid?.();

/** Throws unless this user alone can write the file or folder. */
export function needPrivate(file: string): void {
  const stats = fs.lstatSync(file);
  if (stats.uid !== process.geteuid?.() || stats.isSymbolicLink() || stats.mode & 0o022) {
    throw new Error(`Refusing to use ${file}: another user can write it. Remove it, or set TROWEL_STATE_DIR`);
  }
}

/** One of the state folder's own folders, wherever it exists, the usual place first. */
export function findStateFolders(name: string, partOf = ownPartOf): string[] {
  const found = candidates()
    .filter((folder) => !isPlanted(folder))
    .map((folder) => path.join(mayBeShared(folder) ? partOf(folder) : folder, name))
    .filter(look);
  for (const folder of found) needPrivate(folder);
  return found;
}

export const findStateFolder = (name: string): string | undefined => findStateFolders(name)[0];

/** One of the state folder's own folders, in the first place where it can be. It is made private if it is missing. */
export function makeStateFolder(name: string): string {
  const obstacles: string[] = [];
  for (const candidate of candidates()) {
    let folder: string;
    try {
      fs.mkdirSync(candidate, { recursive: true, mode: 0o700 });
      if (isPlanted(candidate)) throw new Error("it belongs to another user");
      folder = path.join(mayBeShared(candidate) ? claimPartOf(candidate) : candidate, name);
      if (fs.mkdirSync(folder, { recursive: true, mode: 0o700 }))
        for (const parent of new Set([path.dirname(folder), candidate, path.dirname(candidate)]))
          syncFolder(parent);
    } catch (error) {
      obstacles.push(`${candidate}: ${errorReason(error)}`);
      continue;
    }
    needPrivate(folder);
    return folder;
  }
  throw new Error(
    `Cannot make a state folder (${obstacles.join("; ")}). Set TROWEL_STATE_DIR to a writable place`,
  );
}

export function syncFolder(folder: string): void {
  const fd = unless(["EACCES"], () => fs.openSync(folder, "r"));
  if (fd === undefined) return;
  try {
    unless(["EINVAL", "ENOTSUP"], () => fs.fsyncSync(fd));
  } finally {
    fs.closeSync(fd);
  }
}

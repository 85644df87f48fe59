import path from "node:path";
import { inodeOf, setTimes } from "../system/files/descriptors.ts";
import { hasAttributes, SET_ID_BITS } from "../system/files/disk.ts";
import type { Files } from "../system/files/files.ts";
import type { System } from "../system/system.ts";
import { hasContent } from "./conflicts.ts";
import type { PathChange, Snapshot } from "./format.ts";
import type { PastRun } from "./past-run.ts";
import { needPrivate } from "./state-folder.ts";

const OWNER_BITS = 0o700;

/** Gives back an owner and mode. Gives what it could not do. */
async function restoreAttributes(
  { files, previewing }: System,
  change: PathChange,
  before: Snapshot,
): Promise<string | undefined> {
  const { path: file, extended } = change;
  const { mode, uid, gid, sha256, times } = before;
  if (before.type === "file" && (mode & SET_ID_BITS || extended)) {
    // Whoever could write it since must lose that right before its content is compared.
    await files.setAttributes(file, { uid, gid, mode: mode & ~SET_ID_BITS }, false);
    if (!(await hasContent(files, file, before)))
      return `Its content has changed, so it is restored without its ${extended ? "capabilities" : "set-id bits"}`;
  }
  if (typeof extended !== "object")
    return files.setAttributes(file, { mode, uid, gid }, false).then(() => undefined);
  // Nothing can open a running program to set them, so it gives way to a copy.
  await files.write(file, { open: () => files.chunks(file), sha256 }, { mode, uid, gid, extended });
  if (times && !previewing) setTimes(file, times);
  return undefined;
}

/** A folder that someone removed may have been what kept others out, so it comes back closed. */
async function makeParents(files: Files, file: string): Promise<void> {
  const parent = path.dirname(file);
  if (files.resolve(parent).entry) return;
  await makeParents(files, parent);
  await files.makeDirectory(parent, { mode: OWNER_BITS });
}

/** Another name of a file that was copied: one that undo has restored already, or one beside it. */
async function findTwin(files: Files, change: PathChange, run: PastRun): Promise<string | undefined> {
  const { path: file, before, origin } = change;
  const folder = path.dirname(file);
  const isSame = async (name: string): Promise<boolean> => {
    const { entry } = files.resolve(name, false);
    return !!entry && !!before && hasAttributes(entry, before) && hasContent(files, name, before);
  };
  for (const name of run.twinsOf(change)) if (await isSame(name)) return name;
  for (const name of files.list(folder).map((own) => path.join(folder, own)))
    if (name !== file && inodeOf(name) === origin?.inode && (await isSame(name))) return name;
  return undefined;
}

/** Makes again what the journal does not hold itself. Gives what it could not do. */
async function rebuild(
  { files, user }: System,
  change: PathChange,
  before: Snapshot,
  run: PastRun,
  mustDetach: boolean,
): Promise<string | undefined> {
  const { path: file, intent, backup, origin } = change;
  const { entry } = files.resolve(file, false);
  const isOverwritten = entry?.type === "file" && before.type === "file";
  const extended = typeof change.extended === "object" ? change.extended : undefined;
  // A user can remove another's file from a folder of its own, and cannot give it back its owner.
  const canOwn = user.uid === 0 || before.uid === user.uid;
  let shortfall: string | undefined;
  if (!canOwn && entry?.uid !== before.uid) shortfall = "Only root can give it back its owner";
  else if (change.extended === "unknown" && !isOverwritten)
    shortfall = "Its ACL and extended attributes could not be read, which takes GNU tar";
  // With another group, or without its ACL, the old mode could let others in.
  const attributes = shortfall
    ? { mode: before.mode & OWNER_BITS, ...(canOwn && { uid: before.uid, gid: before.gid }) }
    : { mode: before.mode, extended, ...(canOwn && { uid: before.uid, gid: before.gid }) };
  if (shortfall && before.type !== "link") shortfall += ", so it is restored for its owner alone";

  if (before.type === "directory") {
    await files.makeDirectory(file, attributes);
  } else if (before.target !== undefined) {
    await files.makeLink(file, before.target, attributes);
  } else {
    const wasTwin = intent.detaches && origin && origin.names > 1;
    const twin = wasTwin ? await findTwin(files, change, run) : undefined;
    if (twin) return files.makeHardLink(file, twin).then(() => undefined);
    if (wasTwin) shortfall ??= "It is restored as a file of its own, as its other names were not found";
    const copy = backup && "copy" in backup ? path.join(run.folder, backup.copy) : "";
    if (copy) needPrivate(copy);
    const open = () =>
      backup && "base64" in backup ? [Buffer.from(backup.base64, "base64")] : files.chunks(copy);
    await files.write(
      file,
      { open, sha256: before.sha256 },
      { ...attributes, replaceLink: true, detach: intent.detaches || mustDetach, sparse: origin?.isSparse },
    );
  }
  return shortfall;
}

/** Why the journal cannot bring back what was at a path, if it cannot. */
export function lossOf(change: PathChange, run: PastRun): string | undefined {
  const { backup } = change;
  if (backup && "lost" in backup) return backup.lost;
  const isGone = backup && "link" in backup && !("base64" in backup) && !run.linkOf(change);
  return isGone ? "the old content is gone from the journal" : undefined;
}

/** Puts a path back as it was before one change. Gives, in words, what it could not put back. */
export async function restorePath(
  system: System,
  change: PathChange,
  run: PastRun,
  mustDetach: boolean,
): Promise<string | undefined> {
  const { files } = system;
  const { path: file, before, intent } = change;
  const { entry } = files.resolve(file, false);
  if (!before) return files.remove(file).then(() => undefined);
  if (!intent.rewrites) return restoreAttributes(system, change, before);

  // All but a folder take each other's place in one step.
  const link = run.linkOf(change);
  const types = [entry?.type, before.type];
  if (entry?.type !== before.type && (types.includes("directory") || (types.includes("special") && !link)))
    await files.remove(file);
  await makeParents(files, file);
  const shortfall = link
    ? await files.makeHardLink(file, link).then(() => undefined)
    : await rebuild(system, change, before, run, mustDetach);
  if (!system.previewing) restoreTimes(change, run, link !== undefined);
  return shortfall;
}

function restoreTimes({ path: file, before }: PathChange, run: PastRun, hasOwnTimes: boolean): void {
  // systemd reads a unit again only if its file is newer than the one that it has loaded.
  if (before?.type === "file" && /\/systemd\/(system|user)\//.test(file))
    setTimes(file, [Date.now(), Date.now()]);
  else if (before?.times && !hasOwnTimes) setTimes(file, before.times);
  // Filling a folder that was made again has moved its time.
  const parent = path.dirname(file);
  const removal = run.changesTo(parent).find((other) => other.intent.rewrites);
  if (removal?.before?.times) setTimes(parent, removal.before.times);
}

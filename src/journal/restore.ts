import path from "node:path";
import { hasAttributes, SET_ID_BITS } from "../system/files/disk.ts";
import type { Files } from "../system/files/files.ts";
import type { System } from "../system/system.ts";
import type { PathChange, Seal, Snapshot } from "./format.ts";
import { needPrivate } from "./state-folder.ts";

/** Whether a path is as a snapshot says. Content counts only where the snapshot has a digest and `content` is set. */
async function isAt(
  files: Files,
  file: string,
  wanted: Snapshot | null,
  { content = true, attributes = true } = {},
): Promise<boolean> {
  const { entry } = files.resolve(file, false);
  if (!entry || !wanted) return !entry && !wanted;
  if (entry.type !== wanted.type || entry.target !== wanted.target) return false;
  if (attributes && !hasAttributes(entry, wanted)) return false;
  return (
    !content || !wanted.sha256 || (entry.size === wanted.size && (await files.digest(file)) === wanted.sha256)
  );
}

/** A file whose old content has no digest may look the same and not be. */
async function isRestored(files: Files, change: PathChange, folder: string): Promise<boolean> {
  const { path: file, before, intent, backup } = change;
  if (backup && "link" in backup) {
    const [now, kept] = [file, path.join(folder, backup.link)].map(
      (name) => files.resolve(name, false).entry?.inode,
    );
    return now !== undefined && now === kept;
  }
  const canTell = before?.type !== "file" || !intent.rewrites || before.sha256 !== undefined;
  return canTell && isAt(files, file, before);
}

/** A change that was cut short may have left the old state, the new one, or a step between them. */
async function isUnfinished(files: Files, { path: file, before, intent }: PathChange): Promise<boolean> {
  const { entry } = files.resolve(file, false);
  if (entry?.type !== intent.type) return isAt(files, file, before, { attributes: false });
  if (!entry || !intent.sha256 || !before?.sha256)
    return !intent.sha256 || (await files.digest(file)) === intent.sha256;
  return [intent.sha256, before.sha256].includes(await files.digest(file));
}

/** An undo that is killed can leave a folder made again, and still without its owner and mode. */
function isHalfRestored(files: Files, { path: file, before, intent }: PathChange): boolean {
  if (before?.type !== "directory" || !intent.rewrites) return false;
  const { entry } = files.resolve(file, false);
  return entry?.type === "directory" && (entry.mode & 0o777) === 0o700 && files.list(file).length === 0;
}

/** What has been compared already, by a later change to the same path. */
export interface Checked {
  content?: boolean;
  attributes?: boolean;
}

/** What someone did to this path after the run, in words. Undefined if nothing. */
export async function laterChange(
  files: Files,
  change: PathChange,
  seal: Seal,
  checked: Checked,
  folder: string,
): Promise<string | undefined> {
  const { path: file, before, intent } = change;
  const { path: real, entry } = files.resolve(file, false);
  if (real !== file) return `${file} now lies behind a symbolic link`;
  if (!checked.content && !isHalfRestored(files, change) && !(await isRestored(files, change, folder))) {
    const left = Object.hasOwn(seal.states, file) ? seal.states[file] : change.after;
    const aspects = { content: intent.rewrites, attributes: !checked.attributes };
    let isUntouched =
      left === undefined ? await isUnfinished(files, change) : await isAt(files, file, left, aspects);
    // The run may have gone on to change the file under another of its names, and that is undone by now.
    if (!isUntouched && entry?.inode && change.after)
      isUntouched = await isAt(files, file, change.after, aspects);
    if (!isUntouched) return `${file} was ${!entry ? "removed" : left === null ? "made again" : "changed"}`;
    const isSetIdAtStake = !intent.rewrites && before?.sha256 && !Object.hasOwn(seal.states, file);
    if (isSetIdAtStake && !(await isAt(files, file, before, { attributes: false })))
      return `${file} was changed`;
  }
  if (entry?.type !== "directory" || before?.type === "directory") return undefined;
  const gained = files
    .list(file)
    .filter((name) => !seal.listings[file]?.includes(name) && !isKept(files, path.join(file, name), seal));
  return gained.length > 0
    ? `${file} has gained ${gained.slice(0, 5).join(", ")}${gained.length > 5 ? " and more" : ""}`
    : undefined;
}

/** A folder of the run's own that stays because of what the run's commands put in it. */
function isKept(files: Files, folder: string, seal: Seal): boolean {
  const holdsSealed = Object.keys(seal.listings).some(
    (other) => other === folder || other.startsWith(`${folder}/`),
  );
  return holdsSealed && files.resolve(folder, false).entry?.type === "directory";
}

export type Restoration = { did: "nothing" | "restore" | "remove" } | { did: "skip"; reason: string };

/** Puts a path back as it was before one change. `folder` is the run's journal. */
export async function restorePath(
  { files, user }: System,
  change: PathChange,
  folder: string,
): Promise<Restoration> {
  const { path: file, before, intent, backup } = change;
  const { path: real, entry } = files.resolve(file, false);
  if (real !== file) return { did: "skip", reason: "It now lies behind a symbolic link" };
  if (await isRestored(files, change, folder)) return { did: "nothing" };
  if (backup && "lost" in backup) return { did: "skip", reason: `Not reversible: ${backup.lost}` };
  if (!intent.rewrites && entry?.type !== before?.type)
    return { did: "skip", reason: "It is no longer what the run changed" };

  if (entry && entry.type !== before?.type) {
    if (entry.type === "directory" && files.list(file).length > 0)
      return { did: "skip", reason: "It is kept, because it holds other files" };
    // A file and a link take each other's place in one step.
    if (!before || [entry.type, before.type].some((type) => type === "directory" || type === "special"))
      await files.remove(file);
  }
  if (!before) return { did: "remove" };

  // A user can remove another's file from a folder of its own, and cannot give it back its owner.
  const canOwn = user.uid === 0 || before.uid === user.uid;
  const attributes = { mode: before.mode, ...(canOwn && { uid: before.uid, gid: before.gid }) };
  if (!intent.rewrites) {
    if (before.type === "file" && before.mode & SET_ID_BITS) {
      // Whoever could write it since must lose that right before its content is compared.
      await files.setAttributes(file, { ...attributes, mode: before.mode & ~SET_ID_BITS }, false);
      if (!(await isAt(files, file, before, { attributes: false })))
        return { did: "skip", reason: "Its content has changed, so it is restored without its set-id bits" };
    }
    await files.setAttributes(file, attributes, false);
    return { did: "restore" };
  }

  await files.makeDirectory(path.dirname(file));
  if (before.type === "directory") {
    await files.makeDirectory(file, attributes);
  } else if (before.target !== undefined) {
    await files.makeLink(file, before.target, attributes);
  } else if (backup && "link" in backup) {
    await files.makeHardLink(file, path.join(folder, backup.link));
  } else if (backup) {
    const copy = "copy" in backup ? path.join(folder, backup.copy) : undefined;
    if (copy) needPrivate(copy);
    const open = () =>
      "base64" in backup ? [Buffer.from(backup.base64, "base64")] : files.chunks(copy ?? "");

    await files.write(
      file,
      { open, sha256: before.sha256 },
      { ...attributes, replaceLink: true, detach: intent.detaches },
    );
  }
  return { did: "restore" };
}

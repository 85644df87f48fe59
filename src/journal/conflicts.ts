import path from "node:path";
import { errorCode, Unknowable } from "../system/errors.ts";
import { type Entry, hasAttributes, letsMoreRead } from "../system/files/disk.ts";
import type { Files } from "../system/files/files.ts";
import type { PathChange, Seal, Snapshot } from "./format.ts";
import type { PastRun } from "./past-run.ts";

async function digestIfReadable(files: Files, file: string): Promise<string | undefined> {
  try {
    return await files.digest(file);
  } catch (error) {
    if (errorCode(error) === "EACCES" || error instanceof Unknowable) return undefined;
    throw error;
  }
}

/** Whether a path has a snapshot's type and, where the snapshot has a digest, its content. */
export async function hasContent(files: Files, file: string, wanted: Snapshot | null): Promise<boolean> {
  const { entry } = files.resolve(file, false);
  if (!entry || !wanted) return !entry && !wanted;
  if (entry.type !== wanted.type || entry.target !== wanted.target) return false;
  return (
    !wanted.sha256 || (entry.size === wanted.size && (await digestIfReadable(files, file)) === wanted.sha256)
  );
}

export async function isRestored(files: Files, change: PathChange, run: PastRun): Promise<boolean> {
  const { path: file, before, intent } = change;
  const { entry } = files.resolve(file, false);
  const link = run.linkOf(change);
  if (link && entry?.inode && entry.inode === files.resolve(link, false).entry?.inode) return true;
  if (entry && before && !hasAttributes(entry, before)) return false;
  // The file that the run left may look the same as the old one, and lack its ACL or its other names.
  if (link && change.after?.sha256 === before?.sha256) return false;
  const hasBody = before?.type === "file" || before?.type === "special";
  const canTell = !hasBody || !intent.rewrites || before.sha256 !== undefined;
  return canTell && hasContent(files, file, before);
}

/** A change that was cut short may have left the old state, the new one, or a step between them. */
async function isUnfinished(files: Files, { path: file, before, intent }: PathChange): Promise<boolean> {
  const { entry } = files.resolve(file, false);
  if (entry?.type !== intent.type) return hasContent(files, file, before);
  if (!entry || !intent.sha256) return true;
  const digest = await digestIfReadable(files, file);
  return digest !== undefined && [intent.sha256, before?.sha256].includes(digest);
}

/** An undo that is killed can leave a folder made again, and still without its owner and mode. */
function isHalfRestored(files: Files, { path: file, before, intent }: PathChange): boolean {
  if (before?.type !== "directory" || !intent.rewrites) return false;
  const { entry } = files.resolve(file, false);
  return entry?.type === "directory" && (entry.mode & 0o777) === 0o700 && files.list(file).length === 0;
}

/** Why a path is not where the run found it. Nothing is restored there, even by force. */
export function displacement(
  files: Files,
  { path: file, mount }: PathChange,
  run: PastRun,
): string | undefined {
  if (files.resolve(file, false).path !== file) return `${file} now lies behind a symbolic link`;
  const now = run.mountOf(file);
  if (!mount || !now || now === mount) return undefined;
  return mount.length > now.length ? `${mount} is no longer mounted` : `something was mounted on ${now}`;
}

/** Whether what is at the path is what Trowel put there. What a command wrote cannot be told from another program's. */
async function isOwnContent(files: Files, change: PathChange, run: PastRun): Promise<boolean> {
  const { path: file, after, intent } = change;
  const { entry } = files.resolve(file, false);
  const sealed = run.log.seal.states[file];
  const holdsNoData = !intent.rewrites || !entry || entry.type === "directory";
  if (holdsNoData && sealed !== undefined && sealed?.type === entry?.type) return true;
  if (after === undefined) return isUnfinished(files, change);
  // A later change that could not be reversed leaves its own result.
  const stuck = run.around(change).later.filter(({ backup }) => backup && "lost" in backup);
  for (const left of [after, ...stuck.map((other) => other.after)])
    if (left !== undefined && (await hasContent(files, file, left))) return true;
  return false;
}

/** Whether a file's old owner and mode would open it to others, with content that they never had access to. */
function wouldExpose({ before, after, intent }: PathChange, now: Entry | undefined): boolean {
  if (intent.rewrites || now?.type !== "file" || !before || !after?.times) return false;
  const isWritten =
    now.size !== after.size || Math.abs((now.times ?? after.times)[1] - after.times[1]) > 0.01;
  return isWritten && letsMoreRead(before, now);
}

export interface Verdict {
  /** What someone did to the path after Trowel, in words. */
  conflict?: string;
  /** What is there now would be lost by restoring. */
  mustKeep?: boolean;
}

export async function judge(files: Files, change: PathChange, run: PastRun): Promise<Verdict> {
  const { path: file, before, intent, after } = change;
  const { entry } = files.resolve(file, false);
  const { seal } = run.log;
  const sealed = seal.states[file];
  if (isHalfRestored(files, change)) return {};
  if (!(await isOwnContent(files, change, run))) {
    const conflict = `${file} was ${!entry ? "removed" : after === null ? "made again" : "changed"}`;
    return { conflict, mustKeep: intent.rewrites && entry && entry.type !== "directory" };
  }
  const isLast = run.around(change).later.length === 0;
  if (entry && after && isLast && ![after, sealed].some((left) => left && hasAttributes(entry, left)))
    return { conflict: `${file} was changed` };
  const hasPrivileges = !intent.rewrites && before?.sha256 && sealed === undefined;
  if (hasPrivileges && !(await hasContent(files, file, before))) return { conflict: `${file} was changed` };
  if (wouldExpose(change, entry))
    return { conflict: `${file} was written to, and its old owner and mode would let others read that` };

  const parent = path.dirname(file);
  if (before && intent.rewrites && !files.resolve(parent, false).entry && seal.states[parent] !== null)
    return { conflict: `${parent} was removed` };
  if (entry?.type !== "directory" || before?.type === "directory") return {};
  const gained = files
    .list(file)
    .filter((name) => !seal.listings[file]?.includes(name) && !isKept(files, path.join(file, name), seal));
  const more = gained.length > 5 ? " and more" : "";
  return gained.length > 0 ? { conflict: `${file} has gained ${gained.slice(0, 5).join(", ")}${more}` } : {};
}

/** A folder of the run's own that stays because of what the run's commands put in it. */
function isKept(files: Files, folder: string, seal: Seal): boolean {
  const holdsSealed = Object.keys(seal.listings).some(
    (other) => other === folder || other.startsWith(`${folder}/`),
  );
  return holdsSealed && files.resolve(folder, false).entry?.type === "directory";
}

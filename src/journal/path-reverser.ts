import { errorMessage } from "../system/errors.ts";
import type { Reversed, Reverser } from "../system/reverser.ts";
import type { System } from "../system/system.ts";
import { displacement, isRestored, judge } from "./conflicts.ts";
import type { PathChange } from "./format.ts";
import { isMountedAnywhere } from "./in-memory.ts";
import { keep } from "./kept.ts";
import type { PastRun } from "./past-run.ts";
import { lossOf, restorePath } from "./restore.ts";

type Skip = Pick<Reversed, "reason" | "incomplete">;

/** Why a change cannot be reversed, and whether anything from before the run is the worse for it. */
function hindrance({ files }: System, change: PathChange, run: PastRun): Skip | undefined {
  const { path: file, before, intent } = change;
  const { entry } = files.resolve(file, false);
  const written = run.around(change).earlier.findLast((other) => other.intent.rewrites);
  const loss = lossOf(change, run);
  if (loss) {
    const wasOwn = written?.after?.size === before?.size && written?.after?.times?.[1] === before?.times?.[1];
    return { reason: `Not reversible: ${loss}`, incomplete: !wasOwn };
  }
  if (!intent.rewrites && entry?.type !== before?.type)
    return { reason: "It is no longer what the run changed", incomplete: !written };
  if (entry?.type === "directory" && before?.type !== "directory" && files.list(file).length > 0)
    return { reason: "It is kept, because it holds other files", incomplete: !!before && !written };
  return undefined;
}

/** Files have no family of their own, because their old contents lie in the run's folder. */
export const pathReverser = (run: PastRun): Reverser<PathChange> => ({
  target: ({ path }) => ({ path }),

  async reverse(change, system, { forced }) {
    const { files } = system;
    const result = { action: change.before ? "restore" : "remove", path: change.path.toWellFormed() };
    const displaced = displacement(files, change, run);
    const isDestroyed = displaced && change.memoryDevice && !isMountedAnywhere(change.memoryDevice);
    if (isDestroyed && forced)
      return { status: "skipped", result, reason: `It went with the tmpfs on ${change.mount}` };
    if (displaced && forced) throw new Error(`Cannot ${result.action} ${result.path}: ${displaced}`);
    if (displaced) return { status: "skipped", result, conflict: displaced, withstandsForce: !isDestroyed };
    if (await isRestored(files, change, run)) return { status: "asserted", result };

    const { conflict, mustKeep } = await judge(files, change, run);
    if (conflict && !forced) return { status: "skipped", result, conflict };
    const skip = hindrance(system, change, run);
    if (skip) return { status: "skipped", result, ...skip };

    const { entry } = files.resolve(change.path, false);
    const kept =
      mustKeep && entry && !system.previewing ? await keep(run.log.run, change.path, entry) : undefined;
    // Writing in place would reach the name that it is kept under, or the other names of someone else's file.
    const inode = kept && files.resolve(change.path, false).entry?.inode;
    const mustDetach = !!inode && (!entry?.inode || inode !== (change.origin?.inode ?? inode));
    const shortfall = await restorePath(system, change, run, mustDetach).catch((error: unknown) => {
      throw kept ? new Error(`${errorMessage(error)}. What was there is kept in ${kept}`) : error;
    });
    const notes = [shortfall, mustKeep && `What was there ${kept ? `is kept in ${kept}` : "would be kept"}`];
    return {
      status: shortfall ? "skipped" : "rectified",
      result: kept ? { ...result, kept } : result,
      reason: notes.filter(Boolean).join(". ") || undefined,
      incomplete: shortfall !== undefined,
    };
  },
});

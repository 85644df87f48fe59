import { declareKeys } from "../system/keys.ts";
import type { Preview } from "../system/preview.ts";
import type { Reverser } from "../system/reverser.ts";
import type { PathChange, Seal } from "./format.ts";
import { type Checked, laterChange, restorePath } from "./restore.ts";

const CHECKED = declareKeys<Checked>("checked by undo");

/** Files have no family of their own, because their old contents lie in the run's `folder`. */
export const pathReverser = (
  folder: string,
  seal: Seal,
  preview: Preview | undefined,
): Reverser<PathChange> => ({
  target: ({ path }) => ({ path }),

  async reverse(change, system) {
    let conflict: string | undefined;
    if (preview) {
      const checked = preview.get(CHECKED(change.path)) ?? {};
      conflict = await laterChange(system.files, change, seal, checked, folder);
      const content = checked.content || change.intent.rewrites || conflict !== undefined;
      preview.set(CHECKED(change.path), { attributes: true, content });
    }
    const outcome = await restorePath(system, change, folder);
    const result = { action: change.before ? "restore" : "remove", path: change.path.toWellFormed() };
    if (outcome.did === "skip") return { status: "skipped", result, reason: outcome.reason, conflict };
    return { status: outcome.did === "nothing" ? "asserted" : "rectified", result, conflict };
  },
});

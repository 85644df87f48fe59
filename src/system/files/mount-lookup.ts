import { dirname } from "node:path";
import { declareKey } from "../keys.ts";
import { mountPoints } from "./mounts.ts";

/** In a preview, the directories on which something would be mounted, or no longer would be. */
export const PREDICTED_MOUNTS = declareKey<Record<string, boolean>>("mount points");

/** Gives a function that names the mount point which a path lies on now, where the system lists them. */
export function mountLookup(predicted: Record<string, boolean> = {}): (path: string) => string | undefined {
  const points = mountPoints();
  return (path) => {
    let at = path;
    while (at !== "/" && !(predicted[at] ?? points?.has(at))) at = dirname(at);
    return points && at;
  };
}

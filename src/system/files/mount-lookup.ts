import { dirname } from "node:path";
import { mountPoints } from "./mounts.ts";

/** Gives a function that names the mount point which a path lies on now, where the system lists them. */
export function mountLookup(): (path: string) => string | undefined {
  const points = mountPoints();
  return (path) => {
    let at = path;
    while (at !== "/" && !points?.has(at)) at = dirname(at);
    return points && at;
  };
}

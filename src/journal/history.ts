import os from "node:os";
import path from "node:path";
import { type RunLog, readRunLog } from "./format.ts";
import { isUsedByOthers } from "./machine.ts";
import { type StoredRun, visibleRuns } from "./runs.ts";

export type KnownRun = RunLog & Pick<StoredRun, "login" | "folder">;

/** The runs that changed something as this user, newest first. Those of another `login` did so through `become`. */
export function pastRuns(): KnownRun[] {
  return visibleRuns()
    .flatMap(({ folder, login }) => {
      const log = readRunLog(folder);
      return log && log.entries.length + log.users.length > 0 ? [{ ...log, folder, login }] : [];
    })
    .reverse();
}

export function statusOfRun({ isUndone, isUndoBegun, undone, end }: RunLog): string {
  if (isUndone) return "undone";
  return isUndoBegun || undone.size > 0 ? "partly undone" : (end?.status ?? "unfinished");
}

/** Why a run may be another machine's. Clones can have the same machine id, and format 1 has none. */
export function doubtOfMachine({ format, folder, hostname, end }: KnownRun): string | undefined {
  if (hostname && ![hostname, end?.hostname].includes(os.hostname()))
    return `the machine's name has changed from ${hostname}, or the run is another machine's`;
  return format === 1 && isUsedByOthers(path.join(folder, "../.."))
    ? "several machines have used this state folder, and the run does not say whose it is"
    : undefined;
}

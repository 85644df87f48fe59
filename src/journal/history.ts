import { type RunLog, readRunLog } from "./format.ts";
import { hasLog, storedRuns } from "./runs.ts";

/** The runs that this user started and that changed something, newest first. */
export function pastRuns(login: number): RunLog[] {
  return storedRuns()
    .filter((run) => run.login === login && hasLog(run))
    .flatMap(({ folder }) => readRunLog(folder) ?? [])
    .filter(({ entries, users }) => entries.length + users.length > 0)
    .reverse();
}

export function statusOfRun({ isUndone, undone, end }: RunLog): string {
  return isUndone ? "undone" : undone.size > 0 ? "partly undone" : (end?.status ?? "unfinished");
}

import { type KnownRun, pastRuns, statusOfRun } from "../journal/history.ts";
import { isSpent } from "../journal/runs.ts";
import { distance } from "../sdk/suggest.ts";
import { currentUser } from "../system/os-info.ts";
import { plainSystem } from "../system/system.ts";
import type { Channel } from "./request.ts";

const isOwn = ({ login }: KnownRun): boolean => login === currentUser().uid;

/** Format 1 does not mark another's part as undone, and one that only ran commands has nothing to undo. */
const isOthersToUndo = (log: KnownRun): boolean =>
  !isOwn(log) &&
  log.entries.some(
    ({ kind }, index) => kind !== "replay" && kind !== "irreversible" && !log.undone.has(index),
  );

/** Its commands ran, and by their `changedWhen` changed nothing. */
const wasIdle = (log: KnownRun): boolean =>
  log.end?.status === "done" && log.end.rectified === 0 && isSpent(log);

/** Root never passes over a sudo user's run to an older one of its own. */
function lastRun(runs: KnownRun[]): KnownRun | undefined {
  const isOwnToUndo = (log: KnownRun): boolean => isOwn(log) && !log.isUndone && !wasIdle(log);
  const own = currentUser().uid === 0 ? undefined : runs.find(isOwnToUndo);
  return own ?? runs.find((log) => isOwnToUndo(log) || isOthersToUndo(log));
}

/** Whose a run is, of which this user has only the part that used `become`, and how to undo it. */
async function whose({ run, login, script }: KnownRun): Promise<string> {
  const name = (await plainSystem().accounts.findUser(login))?.name;
  const own = `trowel undo ${run} --force takes back only what it did as ${currentUser().name}`;
  return name
    ? `The run ${run} of ${script} was started by ${name}. Undo it with: sudo -iu ${name} trowel undo ${run}. If that cannot be done, ${own}`
    : `The run ${run} of ${script} was started by the user ${login}, who is gone. ${own}`;
}

export async function showHistory({ emit }: Channel): Promise<void> {
  const runs = pastRuns();
  const say = (text: string): void => emit({ type: "message", level: "info", text });
  if (!runs.some(isOwn)) say("No run of this user has changed anything here");
  for (const log of runs.filter(isOwn)) {
    const { run, started, script, end } = log;
    emit({
      type: "record",
      record: { kind: "pastRun", run, started, script, status: statusOfRun(log), rectified: end?.rectified },
    });
  }
  const other = runs.find(isOthersToUndo);
  if (other) say(await whose(other));
}

/** The named run, or else the last that is not undone. */
export async function chooseRun(wanted: string | undefined, force: boolean): Promise<KnownRun> {
  const runs = pastRuns();
  const named = runs.filter(({ run }) => run === wanted);
  const log = wanted === undefined ? lastRun(runs) : (named.find(isOwn) ?? named[0]);
  if (log?.isUndone) throw new Error(`The run ${wanted} has been undone already`);
  if (log && (isOwn(log) || (force && wanted !== undefined))) return log;
  const own = runs.filter(isOwn);
  if (log) {
    const older = wanted === undefined ? own.find((each) => !each.isUndone && !wasIdle(each)) : undefined;
    throw new Error(`${await whose(log)}${older ? `. This user's own last run is ${older.run}` : ""}`);
  }
  const hint = currentUser().uid === 0 ? "" : ". For a run that was started with sudo, use sudo trowel undo";
  if (wanted === undefined)
    throw new Error(`There is no run to undo. Only runs of this user that changed something are kept${hint}`);
  // The names of all runs look alike, and a wrong guess would undo the wrong one.
  const meant = own.find(({ run }) => run.startsWith(wanted) || distance(run, wanted.slice(0, 100)) <= 1);
  const advice = meant ? `Did you mean "${meant.run}"?` : "It changed nothing here, or is no longer kept";
  throw new Error(`There is no run ${wanted} in the journal. ${advice}`);
}

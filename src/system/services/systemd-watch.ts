import { setTimeout as sleep } from "node:timers/promises";
import type { System } from "../system.ts";
import { declareServiceKeys, WATCH_MS } from "./manager.ts";
import type { LogMark } from "./systemd-logs.ts";
import {
  idOf,
  isActive,
  isManagerDown,
  isService,
  isSocket,
  knownUnits,
  listed,
  showUnit,
  showUnits,
  type Unit,
} from "./systemd-units.ts";

const JOB_POLL_MS = 200;

/** A unit that must still be up when the run ends. */
export interface Watch {
  /** What the run did to it. Unset for one that it only found running. */
  verb?: string;
  /** In milliseconds of the clock, for the journal. */
  since: number;
  /** In milliseconds since boot: the run does not end before then. */
  until: number;
  entered: string;
  restarts: number;
  log?: LogMark;
  /** The unit whose stop or start took this one down. */
  takenDownBy?: string;
}

export const WATCH = declareServiceKeys<Watch | undefined>("systemd watch");
const LAST_LOOK = declareServiceKeys<Unit[]>("systemd last look");

export const sinceBoot = (): number => Number(process.hrtime.bigint() / 1_000_000n);

/** With these, systemd reports a start before the program has shown that it can run. */
export const startsBlind = (unit: Unit): boolean => /^(simple|exec|idle|forking)$/.test(unit.Type);

/** How much longer until an active unit has been up for this many milliseconds. */
export const timeToAge = (unit: Unit, age: number): number =>
  Math.min(Math.max(Number(unit.ActiveEnterTimestampMonotonic) / 1000 + age - sinceBoot(), 0), age);

/** False also when it is up again after a crash. */
export const stayedUp = (before: Unit, after: Unit): boolean =>
  isActive(after) && after.ActiveEnterTimestampMonotonic === before.ActiveEnterTimestampMonotonic;

export const isWatched = (system: System, id: string): boolean =>
  system.notes.get(WATCH(system, id)) !== undefined;

export function watch(system: System, unit: Unit, details: Partial<Watch> = {}): void {
  if (system.previewing) return;
  const { Id: id, ActiveEnterTimestampMonotonic: entered } = unit;
  const restarts = Number(unit.NRestarts);
  system.notes.set(WATCH(system, id), { since: Date.now(), until: 0, entered, restarts, ...details });
  system.checkAtEnd(`service ${id}`, (atEnd) => lookAgain(atEnd, id));
}

/** The check may be another user's, so it is cancelled through the notes. */
export function unwatch(system: System, id: string): void {
  if (isWatched(system, id)) system.notes.set(WATCH(system, id), undefined);
}

export function noteTakenDown(system: System, id: string, takenDownBy: string): void {
  const { notes } = system;
  const watched = notes.get(WATCH(system, id));
  if (watched) notes.set(WATCH(system, id), { ...watched, until: 0, takenDownBy });
}

/** systemctl waits for the job that it asked for, and not for those that it set off in other units. */
export async function afterJobs({ processes, signal }: System, ids: string[]): Promise<Unit[]> {
  for (;;) {
    const units = await showUnits(processes, ids);
    if (!units.some((unit) => Number.parseInt(unit.Job, 10) > 0 && !isBetweenTries(unit))) return units;
    await sleep(JOB_POLL_MS, undefined, { signal });
  }
}

export const isBetweenTries = (unit: Unit): boolean => unit.SubState.startsWith("auto-restart");

export function fate(unit: Unit): string {
  if (isActive(unit) || isBetweenTries(unit)) return "it ends, and systemd restarts it";
  if (unit.Result === "exit-code") return `it exited with status ${unit.ExecMainStatus}`;
  if (unit.Result && unit.Result !== "success") return `it failed (${unit.Result})`;
  return "it ended by itself, or a Condition in its unit file is not met";
}

/** One wait and one question serve all watched units. A run that changed nothing has the answer already. */
async function lastLook(system: System, id: string): Promise<Unit> {
  const { changes, notes, processes, signal } = system;
  const units = await changes.look(LAST_LOOK(system), async () => {
    const ids = WATCH.noted(system).filter((other) => isWatched(system, other));
    const watches = ids.flatMap((other) => notes.get(WATCH(system, other)) ?? []);
    if (!watches.some(({ verb }) => verb)) return knownUnits(system, ids);
    const wait = Math.max(...watches.map(({ until }) => until)) - sinceBoot();
    if (wait > 0) await sleep(wait, undefined, { signal });
    return showUnits(processes, ids);
  });
  const unit = units.find(({ Id }) => Id === id);
  return unit && !unit.Job ? unit : ((await afterJobs(system, [id]))[0] as Unit);
}

async function lookAgain(system: System, id: string): Promise<void> {
  const watched = system.notes.get(WATCH(system, id));
  if (!watched) return;
  if (isManagerDown(system))
    throw new Error(`${id} did not stay running: the manager of ${system.unitOwner?.name} has stopped`);
  const unit = await lastLook(system, id);
  if (!isActive(unit)) return judgeDown(system, unit, watched);
  if (unit.ActiveEnterTimestampMonotonic !== watched.entered) return judgeNewStart(system, unit, watched);
  const { verb, since, log } = watched;
  if (!verb) return;
  const { checkReload, failedBinds } = await import("./systemd-logs.ts");
  for (const line of /^sshd?\.service$/.test(id) ? await failedBinds(system, id, since) : [])
    system.warn(`${id} runs without one of its addresses: ${line}`);
  for (const line of log ? await checkReload(system, id, since, log) : [])
    system.warn(`${id} needs a restart, and not only a reload: ${line}`);
}

/** A later step or systemd itself has started it again, so it has yet to show that it stays up. */
async function judgeNewStart(system: System, unit: Unit, watched: Watch): Promise<void> {
  const hasCrashed = Number(unit.NRestarts) > watched.restarts;
  const wait = hasCrashed || startsBlind(unit) ? timeToAge(unit, WATCH_MS) : 0;
  if (wait > 0) {
    await sleep(wait, undefined, { signal: system.signal });
    const later = await showUnit(system.processes, unit.Id);
    if (!stayedUp(unit, later)) return fail(system, later, watched, fate(later));
  }
  if (hasCrashed) system.warn(`${unit.Id} ended during the run, and systemd restarted it`);
}

async function judgeDown(system: System, unit: Unit, watched: Watch): Promise<void> {
  const { Id: id } = unit;
  const { takenDownBy, since, verb } = watched;
  if (unit.LoadState !== "loaded") return;
  const { wasToldToStop } = await import("./systemd-logs.ts");
  const look = (ids: string[]): Promise<Unit[]> => showUnits(system.processes, ids);

  if (await wasToldToStop(system, unit, since)) {
    const dead = (await look(listed(unit, "BindsTo"))).filter((other) => other.ActiveState === "failed");
    if (dead.length > 0) return fail(system, unit, watched, `it is bound to ${dead.map(idOf)}, which failed`);
    if (!takenDownBy) return;
    const why = `systemd stopped it when the script changed ${takenDownBy}`;
    // It is no accident if what it needs was meant to stay down.
    if ((await look([takenDownBy])).some(isActive)) return fail(system, unit, watched, why);
    return system.warn(`${id} is no longer running: ${why}`);
  }
  if (unit.Result !== "success") return fail(system, unit, watched, fate(unit));
  // A service that is started on demand may end when it is idle.
  if (unit.Type === "dbus" || (await look(listed(unit, "TriggeredBy").filter(isSocket))).some(isActive))
    return;
  if (verb && isService(id)) return fail(system, unit, watched, fate(unit));
  system.warn(`${id} is no longer running: it ended without an error during the run`);
}

async function fail(system: System, { Id: id }: Unit, { verb, since }: Watch, why: string): Promise<never> {
  const { errorWithLog } = await import("./systemd-logs.ts");
  const when = verb ? `after the ${verb}` : "until the end of the run";
  throw await errorWithLog(system, `${id} did not stay running ${when}: ${why}`, [id], since);
}

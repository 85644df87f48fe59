import type { Change } from "../changes.ts";
import { keyed } from "../keys.ts";
import type { Reversed, Reverser, UndoContext } from "../reverser.ts";
import type { System } from "../system.ts";
import type { PackageManager } from "./manager.ts";
import { filesBeside } from "./old-files.ts";
import { type PackageChange, type Step, subjectsIn } from "./recording.ts";
import { foreseeRemains } from "./remains.ts";
import { RESTORED, Restoration } from "./restoration.ts";
import { type Mark, type Restorer, type States, sameVersions, stateIn, versionText } from "./restorer.ts";

type Lists = Record<string, string[] | undefined>;

const MARKS = [
  ["isAutomatic", "auto", "manual"],
  ["isHeld", "hold", "unhold"],
] as const;

/** Not every package stops its services as it goes, and none is missed at the end of the undo. */
async function stopServices({ files, services, checkAtEnd }: System, paths: string[]): Promise<void> {
  if (!files.find("/run/systemd/system", "directory")) return;
  for (const subject of subjectsIn(paths)) {
    const name = /^service:([^@]*)$/.exec(subject)?.[1];
    if (!name || /\.(target|mount|slice)$/.test(name)) continue;
    const { name: own, obstacles, missing } = await services.find(name);
    checkAtEnd(`files of service ${own}`, undefined);
    if (!missing && !obstacles.stop) await services.restore(own, "stopped");
  }
}

/** The state that each package is to have: its old versions, and the marks that the run changed. */
function goals(steps: Step[], plan: Restoration): States {
  const states: States = {};
  for (const { name, was, left } of steps) {
    const now = plan.now(name);
    const state = Object.hasOwn(plan.wanted, name) ? was : now;
    const mark = (key: "isAutomatic" | "isHeld"): boolean | undefined =>
      was && (!now || !was[key] !== !left?.[key]) ? was[key] : now?.[key];
    states[name] = state && {
      versions: state.versions,
      isAutomatic: mark("isAutomatic"),
      isHeld: mark("isHeld"),
    };
  }
  return states;
}

function marksToSet(goal: States, now: (name: string) => States[string]): [Mark, string[]][] {
  const names = (key: "isAutomatic" | "isHeld", value: boolean): string[] =>
    Object.keys(goal).filter(
      (name) => goal[name] && !!goal[name][key] === value && !!now(name)?.[key] !== value,
    );
  return MARKS.flatMap(([key, on, off]): [Mark, string[]][] => [
    [on, names(key, true)],
    [off, names(key, false)],
  ]).filter(([, marked]) => marked.length > 0);
}

async function restore(
  system: System,
  restorer: Restorer,
  steps: Step[],
  plan: Restoration,
  made: string[],
): Promise<Lists> {
  const { changes } = system;
  const { wanted, dependents } = plan;
  const goal = { ...goals(steps, plan), ...Object.fromEntries(dependents.map((name) => [name, null])) };
  const predicts = [keyed(RESTORED, { ...changes.predicted(RESTORED), ...goal })];
  const names = Object.keys(wanted);
  const removed = names.filter((name) => !wanted[name]);
  const putBack = names.filter((name) => wanted[name]);
  const marked = marksToSet(goal, (name) => plan.now(name)).flatMap(([, all]) => all);
  let remains = (): string[] => [];

  if (names.length > 0) {
    system.needRoot("undo a change to packages");
    const going = [...removed, ...dependents];
    if (going.length > 0) {
      const contents = await restorer.contents(going);
      remains = await foreseeRemains(system, restorer, going, contents, made);
      await stopServices(system, contents.paths);
    }
    const values: Change["values"] = {};
    for (const name of [...names, ...dependents])
      values[name] = [versionText(plan.now(name)), versionText(stateIn(goal, name))];
    const change = { action: `restore ${names.join(", ")}`, values, predicts, mayChangeAnything: true };
    await changes.make(change, () => restorer.perform(wanted));
  }

  const real = system.previewing ? undefined : await restorer.states();
  const now = (name: string) => (real ? stateIn(real, name) : plan.now(name));
  const missed = real ? names.filter((name) => !sameVersions(now(name), stateIn(wanted, name))) : [];
  if (missed.length > 0)
    throw new Error(`The package manager reported success, but did not restore ${missed.join(", ")}`);
  for (const [mark, all] of marksToSet(goal, now)) {
    const change = { action: `mark ${all.join(", ")} ${mark}`, predicts, fullyPredicted: true };
    await changes.make(change, () => restorer.mark(mark, all));
  }
  const onlyMarked = [...new Set(marked)].filter((name) => !names.includes(name));
  return { removed, alsoRemoved: dependents, putBack, marked: onlyMarked, remainingFiles: remains() };
}

async function attempt(
  { steps: expected, purged = [], file, after }: PackageChange,
  system: System,
  manager: PackageManager,
  { forced, mayWait, canFetch }: Pick<UndoContext, "forced" | "mayWait"> & { canFetch: boolean },
): Promise<Reversed | undefined> {
  const restorer = await manager.restorer?.(file ? await filesBeside(system, manager, file) : undefined);
  if (!restorer) throw new Error("This host no longer has the package manager that the run used");
  const steps = after?.steps ?? expected;
  const plan = await new Restoration(system, manager, restorer, await restorer.states()).plan(steps);
  const action = "restore packages";
  if (plan.conflicts.length > 0 && !forced)
    return { status: "skipped", result: { action }, conflict: [...new Set(plan.conflicts)].join(", and ") };
  if (plan.lacksVersions && canFetch) return undefined;
  // The run may have taken away the repository or the file that has them.
  if (plan.lacksVersions && mayWait) throw new Error(plan.shortfalls.join("; "));

  plan.commit();
  const lists = await restore(system, restorer, steps, plan, after?.made ?? []);
  const isChanged = Object.values(lists).some((list) => list?.length);
  if (lists.removed?.length) {
    const { accounts } = system;
    [lists.remainingUsers, lists.remainingGroups] = [[], []];
    for (const user of after?.users ?? []) if (await accounts.findUser(user)) lists.remainingUsers.push(user);
    for (const group of after?.groups ?? [])
      if (await accounts.findGroup(group)) lists.remainingGroups.push(group);
  }
  const result: Reversed["result"] = { action };
  for (const [key, list] of Object.entries(lists)) if (list?.length) result[key] = list;

  const lost = purged.map((name) => `the configuration and data that were purged with ${name} are gone`);
  const shortfalls = [...plan.shortfalls, ...lost];
  if (shortfalls.length > 0)
    return { status: "skipped", result, reason: shortfalls.join("; "), incomplete: true };
  const remaining = [
    ...(lists.remainingFiles ?? []),
    ...(lists.remainingUsers ?? []).map((user) => `the user ${user}`),
    ...(lists.remainingGroups ?? []).map((group) => `the group ${group}`),
  ];
  const reason =
    remaining.length > 0 ? `Nothing is purged, so these remain: ${remaining.join(", ")}` : undefined;
  return { status: isChanged ? "rectified" : "asserted", result, reason };
}

export const reverser: Reverser<PackageChange> = {
  target: ({ after }) => ({ brought: after?.brought }),

  async reverse(change, system, { forced, mayWait }) {
    const manager = await system.packages.manager();
    // Newer lists may have an old version again, or show that it is gone.
    for (let canFetch = !system.previewing; ; canFetch = false) {
      const reversed = await attempt(change, system, manager, { forced, mayWait, canFetch }).catch(
        (error: unknown) => {
          if (!canFetch || !manager.blamesLists?.(error)) throw error;
        },
      );
      if (reversed) return reversed;
      await manager.fetchLists();
    }
  },
};

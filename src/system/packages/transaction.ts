import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { declareKey, type Keyed, keyed } from "../keys.ts";
import { PACKAGES_TO_COME } from "../preview.ts";
import type { System } from "../system.ts";
import { Guard } from "./guard.ts";
import { ABSENT, type Package, type PackageManager, type Simulation, type Transaction } from "./manager.ts";
import { PACKAGE, type SideEffects } from "./packages.ts";
import { makeReversibly } from "./recording.ts";

const PENDING = declareKey<Transaction["pending"]>("pending packages");

function describe({ status, versions: [version] }: Package): string | undefined {
  if (status === "broken") return `${version} (half installed)`;
  if (status === "leftovers") return "configuration files";
  return status === "installed" ? (version ?? "installed") : undefined;
}

const listOf = ({ names, version }: Transaction): string =>
  names.map((name) => (version ? `${name} ${version}` : name)).join(", ");

const actionOf = (transaction: Transaction): string =>
  `${transaction.upgrade ? "upgrade" : transaction.verb} ${listOf(transaction) || "all packages"}`;

export async function carryOut(system: System, whole: Transaction): Promise<SideEffects> {
  const { packages, changes } = system;
  const names = await packages.outstanding(whole);
  const pending = changes.predicted(PENDING)?.filter(({ name }) => !names.includes(name));
  const alsoRemoved = names.length > 0 ? await transact(system, { ...whole, names, pending }) : [];
  const markedManual = (await packages.manager()).hasMarks ? await packages.automatic(whole) : [];
  await setMark(system, "manual", markedManual);
  await setMark(system, whole.hold ? "hold" : "unhold", await packages.wronglyHeld(whole));
  return Object.fromEntries(Object.entries({ alsoRemoved, markedManual }).filter(([, all]) => all.length));
}

const MARKS = {
  manual: { state: { isAutomatic: false }, words: "manually installed" },
  hold: { state: { isHeld: true }, words: "held" },
  unhold: { state: { isHeld: false }, words: "not held" },
};

async function setMark(system: System, mark: keyof typeof MARKS, names: string[]): Promise<void> {
  if (names.length === 0) return;
  const { state, words } = MARKS[mark];
  const action = `mark ${names.join(", ")} as ${words}`;
  system.needRoot(action);
  const predicts: Keyed[] = [];
  for (const name of names)
    predicts.push(keyed(PACKAGE(name), { ...(await system.packages.find(name)), ...state }));
  const marks = Object.fromEntries(names.map((name) => [name, state]));
  const values =
    mark === "manual" ? undefined : { held: [mark !== "hold", mark === "hold"] as [boolean, boolean] };
  const restorer = await (await system.packages.manager()).restorer?.();
  await makeReversibly(system, { action, values, predicts, fullyPredicted: true }, { marks }, async () =>
    restorer?.mark(mark, names),
  );
}

/** Fetches the lists when asked to, when some are missing, and when they turn out to be out of date. */
export async function transact(system: System, transaction: Transaction): Promise<string[]> {
  const manager = await system.packages.manager();
  const obstacle = manager.obstacle?.(transaction);
  if (obstacle) throw new Error(obstacle);
  if (manager.needsRoot) system.needRoot(actionOf(transaction));

  if (transaction.verb === "install" && !system.previewing) {
    if (!transaction.update && !(await manager.lacksLists?.())) {
      try {
        return await attempt(system, manager, transaction, true);
      } catch (error) {
        if (!manager.blamesLists?.(error)) throw error;
      }
    }
    await manager.fetchLists();
  }
  return attempt(system, manager, transaction, false);
}

/** Gives the packages that went without being named. */
async function attempt(
  system: System,
  manager: PackageManager,
  wanted: Transaction,
  canFetch: boolean,
): Promise<string[]> {
  const guard = await Guard.of(system, wanted, actionOf(wanted));
  const { transaction, simulation } = await guard.plan();
  if (canFetch && manager.blamesLists?.(simulation?.failure)) throw simulation?.failure;
  if (wanted.isJoint && (simulation?.failure || guard.unasked(transaction.removes ?? []).length > 0))
    throw new Error("It cannot be told which of the assertions this is due to");

  const before = (await manager.installed?.()) ?? [];
  const mayChangeAnything =
    wanted.verb !== "install" || Boolean(wanted.upgrade || transaction.removes?.length);
  const change = {
    action: actionOf(wanted),
    mayChangeAnything,
    ...(await effects(system, transaction, simulation)),
  };
  // A simulation that failed is not reported: the real thing says why, or mends what was in the way.
  const expected = {
    versions: simulation?.versions,
    purged: wanted.verb === "purge" ? simulation?.leftovers : undefined,
    file: transaction.file,
  };
  await makeReversibly(system, change, expected, () => manager.perform(transaction));
  if (system.previewing) {
    if (simulation?.doubt) throw new Unknowable(simulation.doubt);
    return guard.unasked(transaction.removes ?? []);
  }
  await guard.checkAfterwards();
  const after = new Set(await manager.installed?.());
  return guard.unasked(before.filter((name) => !after.has(name)));
}

async function effects(
  { packages }: System,
  transaction: Transaction,
  simulation: Simulation | undefined,
): Promise<Pick<Change, "values" | "predicts">> {
  const { verb, names, version, file, upgrade, pending = [] } = transaction;
  const asked = (upgrade ? [] : names).map((name): [string, string[] | undefined] => [
    name,
    verb === "install" ? [version ?? "installed"] : undefined,
  ]);
  const values: Change["values"] = {};
  const predicts: Keyed[] = [];
  for (const [name, versions] of new Map([...asked, ...(simulation?.versions ?? [])])) {
    const now = await packages.find(name);
    values[name] = [describe(now), versions?.[0]];
    const isNew = now.status !== "installed" && simulation?.marksDependencies;
    const isAutomatic = !names.includes(name) && (now.isAutomatic || isNew);
    const gone: Package =
      verb !== "purge" && simulation?.leftovers?.includes(name)
        ? { status: "leftovers", versions: [] }
        : ABSENT;
    const next: Package = versions ? { status: "installed", versions, holders: [name], isAutomatic } : gone;
    predicts.push(keyed(PACKAGE(name), next));
  }
  if (upgrade) return { values, predicts };
  if (verb === "install") predicts.push(keyed(PACKAGES_TO_COME, listOf(transaction)));
  // Repeated without these, an install would bring other packages than it did.
  const isPlain = !transaction.release && !transaction.repository && transaction.recommends === undefined;
  const isRepeatable = verb === "install" && isPlain && !simulation?.failure;
  const added = isRepeatable ? names.map((name) => ({ name, version, file })) : [];
  const kept = pending.filter(({ name }) => !transaction.removes?.includes(name));
  predicts.push(keyed(PENDING, [...kept, ...added]));
  return { values, predicts };
}

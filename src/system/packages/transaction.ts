import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { declareKey, type Keyed, keyed } from "../keys.ts";
import { PACKAGES_TO_COME } from "../services/services.ts";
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

const actionOf = (transaction: Transaction): string => `${transaction.verb} ${listOf(transaction)}`;

export async function carryOut(system: System, whole: Transaction): Promise<SideEffects> {
  const { packages, changes } = system;
  const manager = await packages.manager();
  const names = await packages.outstanding(whole);
  const pending = changes.predicted(PENDING)?.filter(({ name }) => !names.includes(name));
  const alsoRemoved = names.length > 0 ? await withLists(system, manager, { ...whole, names, pending }) : [];
  const markedManual = manager.markManual ? await packages.automatic(whole) : [];
  if (markedManual.length > 0) await markManual(system, manager, markedManual);
  return Object.fromEntries(Object.entries({ alsoRemoved, markedManual }).filter(([, all]) => all.length));
}

async function markManual(system: System, manager: PackageManager, names: string[]): Promise<void> {
  const predicts: Keyed[] = [];
  for (const name of names)
    predicts.push(keyed(PACKAGE(name), { ...(await system.packages.find(name)), isAutomatic: false }));
  const action = `mark ${names.join(", ")} as manually installed`;
  const marks = Object.fromEntries(names.map((name) => [name, { isAutomatic: false }]));
  await makeReversibly(system, { action, predicts, fullyPredicted: true }, { marks }, async () =>
    manager.markManual?.(names),
  );
}

/** Fetches the lists when asked to, when some are missing, and when they turn out to be out of date. */
async function withLists(
  system: System,
  manager: PackageManager,
  transaction: Transaction,
): Promise<string[]> {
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

  const before = (await manager.installed?.()) ?? [];
  const mayChangeAnything = wanted.verb !== "install" || Boolean(transaction.removes?.length);
  const change = {
    action: actionOf(wanted),
    mayChangeAnything,
    ...(await effects(system, transaction, simulation)),
  };
  // A simulation that failed is not reported: the real thing says why, or mends what was in the way.
  const expected = {
    versions: simulation?.versions,
    purged: wanted.verb === "purge" ? simulation?.leftovers : undefined,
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
  const { verb, names, version, pending = [] } = transaction;
  const asked = names.map((name): [string, string[] | undefined] => [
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
  if (verb === "install") predicts.push(keyed(PACKAGES_TO_COME, listOf(transaction)));
  const added = verb === "install" && !simulation?.failure ? names.map((name) => ({ name, version })) : [];
  const kept = pending.filter(({ name }) => !transaction.removes?.includes(name));
  predicts.push(keyed(PENDING, [...kept, ...added]));
  return { values, predicts };
}

import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { declareKeys, type Keyed, keyed } from "../keys.ts";
import { PACKAGES_TO_COME } from "../services/services.ts";
import type { System } from "../system.ts";
import {
  ABSENT,
  chooseManager,
  type Package,
  type PackageManager,
  type Simulation,
  type Transaction,
} from "./manager.ts";
import type { WantedRepository } from "./repository.ts";

export const PACKAGE = declareKeys<Package>("package");

/** A wanted version is exact, or ends in `*`. */
export function versionMatches(wanted: string, version: string): boolean {
  return wanted.endsWith("*") ? version.startsWith(wanted.slice(0, -1)) : version === wanted;
}

function isDone({ verb, version }: Transaction, { status, versions }: Package): boolean {
  if (verb !== "install")
    return status === "absent" || status === "provided" || (status === "leftovers" && verb === "remove");
  if (version === undefined) return status === "installed" || status === "provided";
  return status === "installed" && versions.some((installed) => versionMatches(version, installed));
}

function describe({ status, versions: [version] }: Package): string | undefined {
  if (status === "broken") return `${version} (half installed)`;
  if (status === "leftovers") return "configuration files";
  return status === "installed" ? (version ?? "installed") : undefined;
}

/** The host's packages. */
export class Packages {
  readonly #system: System;
  #choosing: Promise<PackageManager> | undefined;

  constructor(system: System) {
    this.#system = system;
  }

  manager(): Promise<PackageManager> {
    this.#choosing ??= chooseManager(this.#system);
    return this.#choosing;
  }

  find(name: string): Promise<Package> {
    return this.#system.changes.look(PACKAGE(name), async () => (await this.manager()).find(name));
  }

  /** The names in a transaction that are not yet as it asks. */
  async outstanding(transaction: Transaction): Promise<string[]> {
    const names: string[] = [];
    for (const name of new Set(transaction.names))
      if (!isDone(transaction, await this.find(name))) names.push(name);
    return names;
  }

  /** Does what is outstanding, in one transaction. */
  async carryOut(whole: Transaction): Promise<void> {
    const { changes, previewing, differ } = this.#system;
    const transaction = { ...whole, names: await this.outstanding(whole) };
    if (transaction.names.length === 0) return;
    const manager = await this.manager();
    const obstacle = manager.obstacle?.(transaction);
    if (obstacle) throw new Error(obstacle);
    const listed = transaction.names
      .map((name) => (transaction.version ? `${name} ${transaction.version}` : name))
      .join(", ");
    const action = `${transaction.verb} ${listed}`;
    if (manager.needsRoot) this.#system.needRoot(action);

    // A simulation takes about a second, so it is made only when somebody will read it.
    const simulation = previewing || differ ? await manager.simulate?.(transaction) : undefined;
    const effects = await this.#effects(transaction, simulation);
    if (transaction.verb === "install") effects.predicts.push(keyed(PACKAGES_TO_COME, listed));
    await changes.make({ action, ...effects }, () => manager.perform(transaction));
    if (previewing && simulation?.doubt) throw new Unknowable(simulation.doubt);
  }

  async hasRepository(repository: WantedRepository): Promise<boolean> {
    return (await import("./repository.ts")).repositoryHolds(this.#system, repository);
  }

  async addRepository(repository: WantedRepository): Promise<void> {
    await (await import("./repository.ts")).addRepository(this.#system, repository);
  }

  async #effects(
    { verb, names, version }: Transaction,
    simulation: Simulation | undefined,
  ): Promise<Required<Pick<Change, "values" | "predicts">>> {
    const asked = names.map(
      (name) => [name, verb === "install" ? (version ?? "installed") : undefined] as const,
    );
    const values: Change["values"] = {};
    const predicts: Keyed[] = [];
    for (const [name, next] of new Map([...asked, ...(simulation?.versions ?? [])])) {
      values[name] = [describe(await this.find(name)), next];
      const gone: Package = simulation?.leftovers?.includes(name)
        ? { status: "leftovers", versions: [] }
        : ABSENT;
      predicts.push(
        keyed(PACKAGE(name), next === undefined ? gone : { status: "installed", versions: [next] }),
      );
    }
    return { values, predicts };
  }
}

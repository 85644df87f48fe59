import { Unknowable } from "../errors.ts";
import { declareKey } from "../keys.ts";
import type { System } from "../system.ts";
import type { PackageManager, Simulation, Transaction } from "./manager.ts";
import { isDone, PACKAGE, WISH } from "./packages.ts";
import { transact } from "./transaction.ts";

const ARE_FRESH = declareKey<boolean>("fresh package lists");

/** "The latest" means nothing with old lists, so they are fetched once in a run. */
async function freshen(system: System, manager: PackageManager): Promise<void> {
  if (system.previewing && (await manager.lacksLists?.()))
    throw new Unknowable("A real run would fetch the lists of packages first, as some are missing");
  if (system.previewing || system.notes.get(ARE_FRESH)) return;
  system.needRoot("fetch the lists of packages");
  await manager.fetchLists();
  system.notes.set(ARE_FRESH, true);
}

export class Upgrade {
  readonly #system: System;
  readonly #wanted: Transaction;

  /** Without `names`, of all packages. */
  constructor(system: System, wanted: Omit<Transaction, "verb">) {
    this.#system = system;
    this.#wanted = { upgrade: "safe", ...wanted, verb: "install", update: false };
  }

  /** The transaction and the packages that it would upgrade. Undefined if there are none. */
  async plan(): Promise<{ transaction: Transaction; upgraded: string[] } | undefined> {
    const { packages, notes } = this.#system;
    const manager = await packages.manager();
    if (!manager.simulate) throw new Error("Upgrades need apt or dnf");
    await freshen(this.#system, manager);

    const names: string[] = [];
    for (const name of this.#wanted.names) names.push(...(await this.#realHolders(manager, name)));
    if (names.length === 0 && this.#wanted.names.length > 0) return undefined;
    const transaction: Transaction = { ...this.#wanted, names, keep: [] };
    let versions = await this.#simulate(manager, transaction);
    for (const name of new Set(notes.subjects(WISH))) {
      const [wish, next, found] = [notes.get(WISH(name)), versions.get(name), await packages.find(name)];
      if (wish?.version && next && !names.includes(name) && !isDone(wish, { ...found, versions: next }))
        transaction.keep?.push({ name, version: (await manager.find(name)).versions[0] });
    }
    // The manager does not know of a hold that a preview has only pretended to set.
    for (const name of names.length === 0 ? versions.keys() : [])
      if (this.#system.changes.predicted(PACKAGE(name))?.isHeld)
        transaction.keep?.push({ name, version: (await manager.find(name)).versions[0] });
    if (transaction.keep?.length) versions = await this.#simulate(manager, transaction);

    const upgraded: string[] = [];
    for (const [name, next] of versions) {
      const now = await packages.find(name);
      if (next && now.status === "installed" && !now.versions.includes(next[0] ?? "")) upgraded.push(name);
    }
    return upgraded.length > 0 ? { transaction, upgraded: upgraded.sort() } : undefined;
  }

  /** What a preview has only pretended to install would be the latest already. */
  async #realHolders(manager: PackageManager, name: string): Promise<string[]> {
    const predicted = this.#system.changes.predicted(PACKAGE(name));
    return predicted && predicted.status !== "installed" ? [] : ((await manager.find(name)).holders ?? []);
  }

  async #simulate(manager: PackageManager, transaction: Transaction): Promise<Simulation["versions"]> {
    const simulation = await manager.simulate?.(transaction);
    if (simulation?.doubt && this.#system.previewing) throw new Unknowable(simulation.doubt);
    if (simulation?.failure) throw simulation.failure;
    return simulation?.versions ?? new Map();
  }

  async perform(): Promise<{ upgraded?: string[]; alsoRemoved?: string[] }> {
    const plan = await this.plan();
    if (!plan) return {};
    const alsoRemoved = await transact(this.#system, plan.transaction);
    return { upgraded: plan.upgraded, ...(alsoRemoved.length > 0 && { alsoRemoved }) };
  }
}

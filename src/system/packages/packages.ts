import { warnOfRivalry } from "../claims.ts";
import { declareKeys } from "../keys.ts";
import type { System } from "../system.ts";
import { chooseManager, type Package, type PackageManager, type Transaction, type Wish } from "./manager.ts";
import type { WantedRepository } from "./repository.ts";
import type { Upgrade } from "./upgrades.ts";

export const PACKAGE = declareKeys<Package>("package");
/** What the latest assertion about a name wants. */
export const WISH = declareKeys<Wish>("package wish");

/** A wanted version is exact, or ends in `*`. */
export function versionMatches(wanted: string, version: string): boolean {
  return wanted.endsWith("*") ? version.startsWith(wanted.slice(0, -1)) : version === wanted;
}

export function isDone({ verb, version }: Wish, { status, versions }: Package): boolean {
  if (verb !== "install")
    return status === "absent" || status === "provided" || (status === "leftovers" && verb === "remove");
  if (version === undefined) return status === "installed" || status === "provided";
  return status === "installed" && versions.some((installed) => versionMatches(version, installed));
}

/** What a transaction did besides what its names say. */
export interface SideEffects {
  alsoRemoved?: string[];
  markedManual?: string[];
  upgraded?: string[];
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

  /** Whether nothing is left to do. Later transactions of the run are held to this one's wish. */
  async holds(transaction: Transaction): Promise<boolean> {
    const outstanding = await this.outstanding(transaction);
    for (const name of transaction.names) this.#note(name, transaction, !outstanding.includes(name));
    const marks = [...(await this.automatic(transaction)), ...(await this.wronglyHeld(transaction))];
    return outstanding.length === 0 && marks.length === 0;
  }

  /** The names in a transaction that are not yet as it asks. */
  outstanding(transaction: Transaction): Promise<string[]> {
    return this.#select(transaction, (found) => !isDone(transaction, found));
  }

  /** The names to install that are there only as dependencies, so that an autoremove could take them. */
  automatic(transaction: Transaction): Promise<string[]> {
    return this.#select(transaction, (found) => transaction.verb === "install" && found.isAutomatic === true);
  }

  async wronglyHeld(transaction: Transaction): Promise<string[]> {
    const { hold } = transaction;
    if (hold === undefined) return [];
    if (!(await this.manager()).hasMarks) throw new Error('"hold" needs apt. With dnf, state a "version"');
    return this.#select(
      transaction,
      ({ status, isHeld = false }) => status === "installed" && isHeld !== hold,
    );
  }

  /** Does what is outstanding, in one transaction. */
  async carryOut(transaction: Transaction): Promise<SideEffects> {
    return (await import("./transaction.ts")).carryOut(this.#system, transaction);
  }

  async upgrade(wanted: Omit<Transaction, "verb">): Promise<Upgrade> {
    return new (await import("./upgrades.ts")).Upgrade(this.#system, wanted);
  }

  async hasRepository(repository: WantedRepository): Promise<boolean> {
    return (await import("./repository.ts")).repositoryHolds(this.#system, repository);
  }

  async addRepository(repository: WantedRepository): Promise<void> {
    await (await import("./repository.ts")).addRepository(this.#system, repository);
  }

  async lacksRepository(name: string): Promise<boolean> {
    return (await import("./repository.ts")).repositoryIsGone(this.#system, name);
  }

  async deleteRepository(name: string): Promise<void> {
    await (await import("./repository.ts")).deleteRepository(this.#system, name);
  }

  async #select({ names }: Transaction, wanted: (found: Package) => boolean): Promise<string[]> {
    const selected: string[] = [];
    for (const name of new Set(names)) if (wanted(await this.find(name))) selected.push(name);
    return selected;
  }

  #note(name: string, { verb, version }: Wish, holds: boolean): void {
    const { notes } = this.#system;
    const earlier = notes.get(WISH(name));
    if (earlier) {
      const isSameWay = (earlier.verb === "install") === (verb === "install");
      if (isSameWay && (version ?? earlier.version) === earlier.version) return;
      const narrows = isSameWay && versionMatches(earlier.version ?? "*", version ?? "");
      if (!holds && !narrows) warnOfRivalry(this.#system, `the package ${name}`);
    }
    notes.set(WISH(name), { verb, version });
  }
}

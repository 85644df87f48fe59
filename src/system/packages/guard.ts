import { warnOfRivalry } from "../claims.ts";
import type { System } from "../system.ts";
import { loginPrograms } from "./login-programs.ts";
import { ABSENT, type Package, type Simulation, type Transaction, type Wish } from "./manager.ts";
import { isDone, PACKAGE, WISH } from "./packages.ts";

/** Something that the script wants of a package, and that holds before the transaction. */
interface Claim {
  name: string;
  wish: Wish;
  found: Package;
}

const WAY_OUT = "If it may go, name it in SystemPackageRemoved";

/** Keeps a transaction from undoing, unasked, what the script asserts or what this login needs. */
export class Guard {
  readonly #system: System;
  readonly #wanted: Transaction;
  readonly #action: string;
  /** The packages that the transaction names, also as the manager spells them. */
  readonly #asked: Set<string>;
  #claims: Claim[] = [];

  static async of(system: System, wanted: Transaction, action: string): Promise<Guard> {
    const guard = new Guard(system, wanted, action);
    for (const name of wanted.names) {
      const { status, holders = [] } = await system.packages.find(name);
      if (status !== "provided") for (const holder of holders) guard.#asked.add(holder);
    }
    guard.#claims = await guard.#holding([...new Set(system.notes.subjects(WISH))]);
    return guard;
  }

  constructor(system: System, wanted: Transaction, action: string) {
    this.#system = system;
    this.#wanted = wanted;
    this.#action = action;
    this.#asked = new Set(wanted.names);
  }

  unasked(names: string[]): string[] {
    return [...new Set(names)].filter((name) => !this.#asked.has(name)).sort();
  }

  /** Simulates the transaction, and gives it in the form that may run. Throws if there is none. */
  async plan(): Promise<{ transaction: Transaction; simulation?: Simulation }> {
    const unwanted = this.#claims.filter(({ wish }) => wish.verb !== "install").map(({ name }) => name);
    // What a preview has removed is still there for the manager.
    let without = unwanted.filter((name) => this.#system.changes.predicted(PACKAGE(name)));
    let transaction = { ...this.#wanted, without };
    let simulation = await this.#simulate(transaction);
    if (!simulation) return { transaction };

    // What is only recommended, or has an alternative, can be left out. The alternative may be unwanted too.
    for (;;) {
      const { versions }: Simulation = simulation;
      const brought = this.unasked(unwanted.filter((name) => versions.get(name)));
      if (brought.length === 0) break;
      const isInVain = brought.some((name) => without.includes(name));
      without = [...without, ...brought];
      transaction = { ...transaction, without };
      simulation = isInVain ? undefined : await this.#simulate(transaction);
      if (!simulation || simulation.failure)
        throw this.#refusal(`it needs ${brought.join(", ")}, which this script removes`);
    }

    await this.#protectHolds(simulation);
    const removes = [...simulation.versions].filter(([, next]) => !next).map(([name]) => name);
    const planned = removes.length > 0 ? (this.#system.named["unconditional package"] ?? []) : [];
    const later = await this.#holding(planned.filter((name) => !this.#system.notes.has(WISH(name))));
    for (const claim of [...this.#claims, ...later]) this.#protect(claim, simulation);
    if (removes.length > 0) await this.#protectLogin(removes);
    return { transaction: { ...transaction, removes }, simulation };
  }

  /** For what no simulation showed, as when another program changed packages in between. */
  async checkAfterwards(): Promise<void> {
    for (const claim of this.#claims) {
      const { name, wish } = claim;
      if (isDone(wish, await this.#system.packages.find(name))) continue;
      if (!this.#isAsked(claim))
        throw new Error(`To ${this.#action} also changed ${name}, which is no longer as this script asserts`);
      warnOfRivalry(this.#system, `the package ${name}`);
    }
  }

  /** In a preview the manager sees the real host, so it repeats what earlier assertions would have done. */
  async #simulate(transaction: Transaction): Promise<Simulation | undefined> {
    const { packages, changes, previewing } = this.#system;
    const simulation = await (await packages.manager()).simulate?.(transaction);
    for (const [name, next] of previewing && simulation ? simulation.versions : []) {
      const now = changes.predicted(PACKAGE(name));
      const isRepeat = now && isDone({ verb: next ? "install" : "remove", version: next?.[0] }, now);
      if (isRepeat && !this.#asked.has(name)) simulation?.versions.delete(name);
    }
    return simulation;
  }

  async #holding(names: string[]): Promise<Claim[]> {
    const { notes, packages } = this.#system;
    const claims: Claim[] = [];
    for (const name of names) {
      const wish = notes.get(WISH(name)) ?? { verb: "install" };
      // A later assertion reports its own malformed name.
      const found = await packages.find(name).catch(() => ABSENT);
      if (isDone(wish, found)) claims.push({ name, wish, found });
    }
    return claims;
  }

  #isAsked({ found: { holders = [] } }: Claim): boolean {
    return holders.some((holder) => this.#asked.has(holder));
  }

  #protect(claim: Claim, { versions }: Simulation): void {
    const { name, wish, found } = claim;
    const { holders = [], status } = found;
    if (wish.verb !== "install" || (this.#isAsked(claim) && !this.#wanted.isJoint)) return;
    // An install that takes one provider of a name usually brings another.
    if (status === "provided" && this.#wanted.verb === "install") return;
    if (!holders.every((holder) => versions.has(holder))) return;
    const next = holders.flatMap((holder) => versions.get(holder) ?? []);
    if (next.length === 0) throw this.#refusal(`it would remove ${name}, which this script asserts`);
    if (!isDone(wish, { status, versions: next }))
      throw this.#refusal(`it would change ${name} to ${next[0]}, and this script asserts ${wish.version}`);
  }

  /** To let the named packages change, the manager was told to ignore all holds. */
  async #protectHolds({ versions }: Simulation): Promise<void> {
    for (const name of this.#wanted.hold === undefined ? [] : this.unasked([...versions.keys()]))
      if ((await this.#system.packages.find(name)).isHeld)
        throw this.#refusal(`it would change ${name}, which is held`);
  }

  async #protectLogin(removes: string[]): Promise<void> {
    const manager = await this.#system.packages.manager();
    const owners = (await manager.owners?.(loginPrograms(this.#system))) ?? [];
    const needed = removes.filter((name) => owners.includes(name));
    const unasked = (this.#wanted.isJoint ? needed : this.unasked(needed)).join(", ");
    if (unasked) throw this.#refusal(`it would remove ${unasked}, which this login needs. ${WAY_OUT}`);
    if (needed.length > 0)
      this.#system.warn(`This login needs ${needed.join(", ")}. Once it is removed, the next may fail`);
  }

  #refusal(reason: string): Error {
    return new Error(`Refusing to ${this.#action}: ${reason}`);
  }
}

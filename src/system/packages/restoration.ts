import os from "node:os";
import { declareKey, declareKeys } from "../keys.ts";
import type { System } from "../system.ts";
import { loginPrograms } from "./login-programs.ts";
import type { PackageManager } from "./manager.ts";
import type { Step } from "./recording.ts";
import { type Restorer, type State, type States, sameVersions, stateIn, versionText } from "./restorer.ts";

/** In a preview, what the later transactions of the run would have been taken back to. */
export const RESTORED = declareKey<States>("restored packages");
/** Packages that a later transaction of the run could not be taken back for. */
const STUCK = declareKeys<boolean>("stuck package");

/** Works out how far one transaction can be taken back. It changes nothing. */
export class Restoration {
  /** The packages to remove or to put back. */
  readonly wanted: States = {};
  /** What has happened since the run, in words. */
  readonly conflicts: string[] = [];
  /** What cannot be restored, in words. */
  readonly shortfalls: string[] = [];
  /** Packages that a forced undo takes along. */
  dependents: string[] = [];
  lacksVersions = false;
  readonly #system: System;
  readonly #manager: PackageManager;
  readonly #restorer: Restorer;
  readonly #real: States;
  readonly #stuck: string[] = [];
  readonly #predicted: States;
  /** They must stay as they are, and so must what they need. */
  readonly #kept: Set<string>;

  constructor(system: System, manager: PackageManager, restorer: Restorer, real: States) {
    this.#system = system;
    this.#manager = manager;
    this.#restorer = restorer;
    this.#real = real;
    this.#kept = new Set(system.notes.subjects(STUCK));
    this.#predicted = system.changes.predicted(RESTORED) ?? {};
  }

  now(name: string): State | null {
    return stateIn(Object.hasOwn(this.#predicted, name) ? this.#predicted : this.#real, name);
  }

  async plan(steps: Step[]): Promise<this> {
    for (const step of steps) await this.#consider(step);
    if (Object.keys(this.wanted).length === 0) return this;
    await this.#keepLogin();
    let others = await this.#others(this.wanted).catch((error: unknown) => {
      if (this.shortfalls.length === 0) throw error;
    });
    if (!others || others.some((name) => this.#kept.has(name))) {
      await this.#keepWhatIsNeeded();
      others = await this.#others(this.wanted);
    }
    const vital = others.filter((name) => this.#kept.has(name));
    if (vital.length > 0) throw new Error(`Undo would also take ${vital.join(", ")}, which must stay`);
    this.dependents = others;
    if (others.length > 0) {
      const names = Object.keys(this.wanted).join(", ");
      this.conflicts.push(`${others.join(", ")} came to depend on what the run installed (${names})`);
    }
    return this;
  }

  /** Call it when the plan is carried out. */
  commit(): void {
    for (const name of this.#stuck) this.#system.notes.set(STUCK(name), true);
  }

  async #consider({ name, was, left }: Step): Promise<void> {
    const now = this.now(name);
    if (sameVersions(was, left) || sameVersions(now, was)) return;
    // An upgrade of what is to go anyway loses nothing.
    const isStuck = this.#kept.delete(name);
    if (was && !isStuck && !sameVersions(now, left))
      this.conflicts.push(`the package ${name} was ${now ? `changed to ${versionText(now)}` : "removed"}`);
    else if (now?.isHeld && !left?.isHeld) this.conflicts.push(`the package ${name} was held`);
    else if (!was && left?.isAutomatic && !now?.isAutomatic)
      this.conflicts.push(`the package ${name} was marked as manually installed`);

    for (const version of was?.versions ?? []) {
      const isThere = stateIn(this.#real, name)?.versions.includes(version);
      if (isThere || (await this.#restorer.canHave(name, version))) continue;
      this.lacksVersions = true;
      this.#stuck.push(name);
      this.#kept.add(name);
      this.shortfalls.push(`${name} ${version.replace(/^0:/, "")} can no longer be had`);
      return;
    }
    this.wanted[name] = was;
  }

  async #keepLogin(): Promise<void> {
    const { accounts, login } = this.#system;
    // Undo may have given the user the old shell back by now.
    const shell = (await accounts.findUser(login.uid))?.shell ?? login.shell;
    const needs = [...loginPrograms(this.#system, shell), `/boot/vmlinuz-${os.release()}`];
    for (const name of new Set(await this.#manager.owners?.(needs))) {
      if (stateIn(this.wanted, name)) continue;
      this.#kept.add(name);
      if (Object.hasOwn(this.wanted, name)) this.#leave(name, "this login needs it");
    }
  }

  async #keepWhatIsNeeded(): Promise<void> {
    for (const [name, state] of Object.entries(this.wanted)) {
      const others = await this.#others({ [name]: state }).catch(() => undefined);
      const needy = others?.filter((other) => this.#kept.has(other));
      if (!needy) this.#leave(name, "it cannot be changed alone");
      else if (needy.length > 0) this.#leave(name, `it is needed by ${needy.join(", ")}`);
    }
  }

  #leave(name: string, why: string): void {
    delete this.wanted[name];
    this.shortfalls.push(`${name} is left as it is, because ${why}`);
  }

  /** The packages that would have to change too. A dependency of what is put back does not count. */
  async #others(wanted: States): Promise<string[]> {
    const all = { ...this.#predicted, ...wanted };
    const orders = Object.entries(all).filter(
      ([name, state]) => !sameVersions(state, stateIn(this.#real, name)),
    );
    if (orders.length === 0) return [];
    const { versions, failure } = await this.#restorer.simulate(Object.fromEntries(orders));
    if (failure) throw failure;
    const putsBack = orders.some(([, state]) => state);
    const others = [...versions].filter(([name, next]) => !Object.hasOwn(all, name) && !(next && putsBack));
    const substitutes = others.filter(([, next]) => next).map(([name]) => name);
    if (substitutes.length > 0)
      this.conflicts.push(
        `something came to depend on what the run installed, and would need ${substitutes.join(", ")} instead`,
      );
    return others.filter(([, next]) => !next).map(([name]) => name);
  }
}

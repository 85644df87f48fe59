import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { PACKAGES_TO_COME } from "../services/services.ts";
import type { System } from "../system.ts";
import {
  ABSENT,
  chooseManager,
  type Forecast,
  type Order,
  type Package,
  type PackageManager,
} from "./manager.ts";
import type { WantedRepository } from "./repository.ts";

const packageKey = (name: string): string => `package:${name}`;

/** A wanted version is exact, or ends in `*`. */
export function versionMatches(wanted: string, version: string): boolean {
  return wanted.endsWith("*") ? version.startsWith(wanted.slice(0, -1)) : version === wanted;
}

function isDone({ verb, version }: Order, { status, versions }: Package): boolean {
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
    return this.#system.changes.look(packageKey(name), async () => (await this.manager()).find(name));
  }

  /** The names in an order that are not yet as it asks. */
  async outstanding(order: Order): Promise<string[]> {
    const names: string[] = [];
    for (const name of new Set(order.names)) if (!isDone(order, await this.find(name))) names.push(name);
    return names;
  }

  /** Does what is outstanding, in one transaction. */
  async carryOut(whole: Order): Promise<void> {
    const { changes, previewing, differ } = this.#system;
    const order = { ...whole, names: await this.outstanding(whole) };
    if (order.names.length === 0) return;
    const manager = await this.manager();
    const obstacle = manager.obstacle?.(order);
    if (obstacle) throw new Error(obstacle);
    const listed = order.names.map((name) => (order.version ? `${name} ${order.version}` : name)).join(", ");
    const action = `${order.verb} ${listed}`;
    if (manager.needsRoot) this.#system.needRoot(action);

    // A forecast takes about a second, so it is made only when somebody will read it.
    const forecast = previewing || differ ? await manager.forecast?.(order) : undefined;
    const effects = await this.#effects(order, forecast);
    if (order.verb === "install") effects.predicts[PACKAGES_TO_COME] = listed;
    await changes.make({ action, ...effects }, () => manager.perform(order));
    if (previewing && forecast?.doubt) throw new Unknowable(forecast.doubt);
  }

  async hasRepository(repository: WantedRepository): Promise<boolean> {
    return (await import("./repository.ts")).repositoryHolds(this.#system, repository);
  }

  async addRepository(repository: WantedRepository): Promise<void> {
    await (await import("./repository.ts")).addRepository(this.#system, repository);
  }

  async #effects(
    { verb, names, version }: Order,
    forecast: Forecast | undefined,
  ): Promise<Required<Pick<Change, "values" | "predicts">>> {
    const asked = names.map(
      (name) => [name, verb === "install" ? (version ?? "installed") : undefined] as const,
    );
    const values: Change["values"] = {};
    const predicts: Record<string, Package> = {};
    for (const [name, next] of new Map([...asked, ...(forecast?.versions ?? [])])) {
      values[name] = [describe(await this.find(name)), next];
      const gone: Package = forecast?.leftovers?.includes(name)
        ? { status: "leftovers", versions: [] }
        : ABSENT;
      predicts[packageKey(name)] = next === undefined ? gone : { status: "installed", versions: [next] };
    }
    return { values, predicts };
  }
}

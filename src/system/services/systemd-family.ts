import type { System } from "../system.ts";
import { GOALS, scriptWants } from "./goals.ts";
import type { Goal } from "./manager.ts";
import { alsoUnits } from "./systemd-files.ts";
import {
  isOneShot,
  isService,
  isSocket,
  type Lookup,
  listed,
  loadedUnit,
  shortName,
  type Unit,
} from "./systemd-units.ts";

const isLoaded = (unit: Unit): boolean => unit.LoadState === "loaded";

export const isSkipped = (unit: Unit): boolean =>
  unit.ConditionResult === "no" && unit.ConditionTimestampMonotonic !== "0";

/** A unit with no process of its own, such as postgresql.service, stands for those that are `PartOf` it. */
export function partIds(unit: Unit): string[] {
  const isStandIn = unit.Id.endsWith(".target") || (unit.Type === "oneshot" && !isOneShot(unit));
  return isStandIn ? listed(unit, "ConsistsOf") : [];
}

/** The units that go with one: those that it stands for, starts, brings along or takes down. */
export class Family {
  readonly #system: System;
  readonly #look: Lookup;

  constructor(system: System, look: Lookup) {
    this.#system = system;
    this.#look = look;
  }

  async parts(unit: Unit): Promise<Unit[]> {
    return (await this.#look(partIds(unit))).filter(isLoaded);
  }

  /** The parts that are meant to be up whenever the unit is. */
  async neededParts(unit: Unit): Promise<Unit[]> {
    const pulledIn = listed(unit, "Wants", "Requires", "BindsTo");
    const parts = (await this.parts(unit))
      .filter((part) => pulledIn.includes(part.Id) || part.UnitFileState === "enabled")
      .filter((part) => !isOneShot(part) && !isSkipped(part));
    const left = this.#following(parts, "running");
    return left.length > 0 ? left : parts;
  }

  /** The sockets that hand their connections to a service. */
  async sockets(unit: Unit): Promise<Unit[]> {
    return (await this.#look(listed(unit, "TriggeredBy").filter(isSocket))).filter(isLoaded);
  }

  /** All that must reach a goal for a client to see the unit reach it. A socket comes before its service. */
  async members(unit: Unit, goal: Goal): Promise<Unit[]> {
    if (GOALS[goal].state === "masked") return [unit];
    if (goal === "running") return [unit, ...(await this.neededParts(unit))];
    const also = unit.UnitFileState === "indirect" && goal !== "stopped" ? await this.also(unit) : [];
    if (goal === "enabled") {
      const left = this.#following([...also, ...(await this.#startersAtBoot(unit))], goal);
      return left.length > 0 ? left : [unit];
    }
    const sockets = [...(await this.sockets(unit)), ...(await this.#acceptingSocket(unit))];
    return [...this.#following([...sockets, ...also], goal), unit, ...(await this.parts(unit))];
  }

  /** The services that a generator links a unit to at each boot, as Debian's does with a PostgreSQL cluster. */
  async #startersAtBoot(unit: Unit): Promise<Unit[]> {
    if (unit.UnitFileState !== "enabled-runtime") return [];
    const isLinked = (id: string): boolean =>
      this.#system.files.resolve(`/run/systemd/generator/${id}.wants/${unit.Id}`).entry !== undefined;
    return this.#look(listed(unit, "WantedBy").filter(isService).filter(isLinked));
  }

  async also(unit: Unit): Promise<Unit[]> {
    return (await this.#look(alsoUnits(this.#system, unit))).filter(isLoaded);
  }

  /** The units that are up, and that systemd stops or restarts along with these. */
  dependents(units: Unit[], isUp: (unit: Unit) => boolean): Promise<Unit[]> {
    const next = (unit: Unit): string[] =>
      listed(unit, "RequiredBy", "BoundBy", "ConsistsOf").filter((id) => !/\.(scope|device|slice)$/.test(id));
    return this.#closure(units, next, (unit) => isUp(unit) && !isOneShot(unit));
  }

  /** The services and sockets that are down, and that systemd starts along with this unit. */
  dependencies(unit: Unit, isUp: (unit: Unit) => boolean): Promise<Unit[]> {
    const next = (one: Unit): string[] =>
      listed(one, "Wants", "Requires", "BindsTo").filter((id) => isService(id) || isSocket(id));
    return this.#closure(
      [unit],
      next,
      (one) => !isUp(one) && isLoaded(one) && !isOneShot(one) && !isSkipped(one),
    );
  }

  /** The units that cannot be up together with this one. */
  rivals(unit: Unit): Promise<Unit[]> {
    return this.#look(
      listed(unit, "Conflicts", "ConflictedBy").filter((id) => isService(id) || isSocket(id)),
    );
  }

  /** With `Accept=yes`, sshd.socket serves through instances of sshd@.service, and has no tie to sshd.service. */
  async #acceptingSocket(unit: Unit): Promise<Unit[]> {
    const id = unit.Id.replace(/\.service$/, ".socket");
    const socket = await loadedUnit(this.#system, id);
    return socket?.Accept === "yes" && id !== unit.Id ? [socket] : [];
  }

  /** One that the script wants otherwise is left to its own assertion, or the two would flip it on every run. */
  #following(units: Unit[], goal: Goal): Unit[] {
    return units.filter(({ Id }) => !scriptWants(this.#system, shortName(Id), GOALS[goal].opposite));
  }

  async #closure(
    start: Unit[],
    next: (unit: Unit) => string[],
    counts: (unit: Unit) => boolean,
  ): Promise<Unit[]> {
    const seen = new Set(start.map(({ Id }) => Id));
    const found: Unit[] = [];
    for (let layer = start; layer.length > 0; found.push(...layer)) {
      const ids = [...new Set(layer.flatMap(next))].filter((id) => !seen.has(id));
      for (const id of ids) seen.add(id);
      layer = (await this.#look(ids)).filter(counts);
    }
    return found;
  }
}

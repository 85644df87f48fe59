import { setTimeout as sleep } from "node:timers/promises";
import { keyed } from "../keys.ts";
import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";
import { scriptWants } from "./goals.ts";
import {
  ACTIVITY,
  declareServiceKeys,
  type Goal,
  MASKED,
  type Service,
  type ServiceManager,
  type SideEffect,
  type Verb,
} from "./manager.ts";
import { Family, partIds } from "./systemd-family.ts";
import {
  aliasedUnit,
  definesUnit,
  hasUnreadFiles,
  isDefined,
  isMasked,
  linkedFile,
  linkedUnits,
} from "./systemd-files.ts";
import { explainMissing, ownerOfAlias } from "./systemd-missing.ts";
import { cannotBeSwitched, generalObstacles, obstaclesOf } from "./systemd-obstacles.ts";
import { isDeaf } from "./systemd-sockets.ts";
import {
  isActive,
  isDown,
  isManagerDown,
  isOneShot,
  isService,
  isSocket,
  knownUnits,
  listed,
  nameFault,
  shortName,
  showUnit,
  systemctl,
  type Unit,
  unitName,
} from "./systemd-units.ts";
import {
  afterJobs,
  isWatched,
  noteTakenDown,
  sinceBoot,
  startsBlind,
  stayedUp,
  timeToAge,
  unwatch,
  watch,
} from "./systemd-watch.ts";

const REFRESHED = declareServiceKeys<true>("systemd refreshed");
const LINKED = declareServiceKeys<Set<string>>("systemd links");
const SEEN_ACTIVITY = declareServiceKeys<Service["activity"]>("systemd activity");
const IS_ENABLED = declareServiceKeys<boolean>("systemd enabled");
const WARNED = declareServiceKeys<true>("systemd warned");

/** How long a service that something else has just started must be up to count as running. */
const SETTLE_MS = 1000;

export class Systemd implements ServiceManager {
  readonly #system: System;
  readonly #family: Family;

  constructor(system: System) {
    this.#system = system;
    this.#family = new Family(system, (ids) => knownUnits(system, ids));
  }

  async find(name: string): Promise<Service> {
    const fault = nameFault(name);
    if (fault) throw new Error(fault);
    const system = this.#system;
    const { changes } = system;
    const unit = await this.#unit(name);
    const { Id: id } = unit;
    const refreshed = changes.predicted(REFRESHED(system));
    const isStale = (one: Unit): boolean =>
      changes.changedPaths(REFRESHED(system)).some((path) => definesUnit(system, path, one.Id)) ||
      (!refreshed && (one.NeedDaemonReload === "yes" || hasUnreadFiles(system, one)));
    // A timer does what its service says, and a stand-in what its parts say.
    const served = await knownUnits(this.#system, [...listed(unit, "Triggers"), ...partIds(unit)]);
    const foreseenMask = changes.predicted(MASKED(system, shortName(id)));
    const service: Service = {
      name: shortName(id),
      activity: await this.#activity(unit),
      enabled: await this.#isEnabled(unit),
      masked: foreseenMask ?? isMasked(system, id),
      stale: !isManagerDown(system) && [unit, ...served].some(isStale),
      obstacles: {},
    };
    const obstacles = generalObstacles(system, id, service.masked);
    if (service.masked) return { ...service, obstacles };
    // What systemd says of a file that a preview would replace no longer counts.
    const isOutdated =
      changes.changedPaths().some((path) => definesUnit(system, path, id)) ||
      (refreshed && unit.LoadState === "not-found");
    if (isOutdated ? !isDefined(system, unit) : unit.LoadState === "not-found")
      return { ...service, ...explainMissing(system, id) };
    if (isOutdated || foreseenMask === false) return { ...service, obstacles };
    return { ...service, oneShot: isOneShot(unit), obstacles: { ...obstacles, ...obstaclesOf(unit) } };
  }

  async wasRenewedWithin(name: string, milliseconds: number): Promise<boolean> {
    const unit = await this.#unit(name);
    const units = [unit, ...(await knownUnits(this.#system, partIds(unit)))];
    return units.some(
      (one) =>
        one.ActiveState !== "inactive" &&
        Number(one.StateChangeTimestampMonotonic) / 1000 > sinceBoot() - milliseconds,
    );
  }

  async #unit(name: string): Promise<Unit> {
    const system = this.#system;
    const [unit] = (await knownUnits(system, [unitName(name)])) as [Unit];
    const aliased = unit.UnitFileState === "masked" && aliasedUnit(system, unit.Id);
    if (aliased) return (await knownUnits(system, [aliased]))[0] as Unit;
    if (unit.LoadState !== "not-found" || !isService(unit.Id) || isDefined(system, unit)) return unit;
    const owner = !system.unitOwner && (await ownerOfAlias(system, unit.Id));
    return (owner && (await knownUnits(system, [owner]))[0]) || unit;
  }

  /** A service that came up a moment ago may be about to die, or be in a Restart= loop. */
  #activity(unit: Unit): Promise<Service["activity"]> {
    const { changes, processes, signal } = this.#system;
    return changes.look(SEEN_ACTIVITY(this.#system, unit.Id), async () => {
      if (!isActive(unit)) return isDown(unit) ? "stopped" : "unsettled";
      if (isDeaf(unit)) return "unsettled";
      const wait = startsBlind(unit) && !isWatched(this.#system, unit.Id) ? timeToAge(unit, SETTLE_MS) : 0;
      if (wait === 0) return "running";
      await sleep(wait, undefined, { signal });
      return stayedUp(unit, await showUnit(processes, unit.Id)) ? "running" : "unsettled";
    });
  }

  /** systemd remembers the state, and does not notice links made or removed by hand. */
  async #isEnabled(unit: Unit): Promise<boolean> {
    const { changes, processes } = this.#system;
    if (cannotBeSwitched(unit) || unit.UnitFileState === "generated")
      return Boolean(unit.WantedBy || unit.RequiredBy);
    if (unit.LoadState === "not-found" || unit.LoadState === "masked") return false;
    const enabled = unit.UnitFileState === "enabled";
    const linked = await changes.look(LINKED(this.#system), async () => linkedUnits(this.#system));
    if (enabled === linked.has(unit.Id)) return enabled;
    return changes.look(IS_ENABLED(this.#system, unit.Id), async () => {
      const { stdout } = await processes.run(["systemctl", "is-enabled", "--", unit.Id], { accept: "any" });
      return stdout.trim() === "enabled";
    });
  }

  async members(name: string, goal: Goal): Promise<string[]> {
    return (await this.#family.members(await this.#unit(name), goal)).map(({ Id }) => shortName(Id));
  }

  async sideEffects(verb: Verb, name: string): Promise<SideEffect[]> {
    if (verb === "mask" || verb === "unmask") return [];
    const family = this.#family;
    const unit = await this.#unit(name);
    const effect = ({ Id }: Unit, was: boolean, becomes: boolean): SideEffect => ({
      name: shortName(Id),
      was,
      becomes,
    });
    if (verb === "enable" || verb === "disable") {
      const effects: SideEffect[] = [];
      for (const other of await family.also(unit)) {
        const { enabled } = await this.#system.services.find(other.Id);
        if (!cannotBeSwitched(other)) effects.push(effect(other, enabled, verb === "enable"));
      }
      return effects;
    }
    const isUp = (one: Unit): boolean => {
      const predicted = this.#system.changes.predicted(ACTIVITY(this.#system, shortName(one.Id)));
      return predicted ? predicted === "running" : isActive(one);
    };
    if (verb === "stop")
      return (await family.dependents([unit], isUp)).map((other) => effect(other, true, false));
    const rivals = (await family.rivals(unit)).filter(isUp);
    const sockets = (await family.sockets(unit)).filter(
      (one) => one.UnitFileState === "enabled" && !isUp(one),
    );
    // Undo stops a socket, which may take down a service that was up before.
    const served = isSocket(unit.Id) ? await knownUnits(this.#system, listed(unit, "Triggers")) : [];
    return [
      ...[...sockets, ...(await family.dependencies(unit, isUp))].map((other) => effect(other, false, true)),
      ...[...rivals, ...(await family.dependents(rivals, isUp))].map((other) => effect(other, true, false)),
      ...served.filter(isUp).map((other) => effect(other, true, true)),
    ];
  }

  async noteGoal(name: string, goal: Goal): Promise<void> {
    const system = this.#system;
    const unit = await this.#unit(name);
    if (goal === "disabled") return this.#warnOfStarters(unit);
    if (goal !== "running" && goal !== "stopped") return;
    for (const member of await this.#family.members(unit, goal)) {
      if (goal === "stopped") unwatch(system, member.Id);
      else if (!isWatched(system, member.Id)) watch(system, member);
    }
  }

  /** These are jobs in their own right, so they are not disabled unasked as a socket is. */
  async #warnOfStarters(unit: Unit): Promise<void> {
    const system = this.#system;
    if (system.notes.has(WARNED(system, unit.Id))) return;
    const ids = listed(unit, "TriggeredBy", "WantedBy", "RequiredBy").filter((id) =>
      /\.(service|timer|path)$/.test(id),
    );
    for (const id of ids) {
      const { name, enabled } = await system.services.find(id);
      const isMeant =
        scriptWants(system, name, "disabled") || (!isService(id) && scriptWants(system, name, "enabled"));
      if (!enabled || isMeant) continue;
      system.warn(`${unit.Id} is disabled, but ${id} is enabled and starts it`);
      system.notes.set(WARNED(system, unit.Id), true);
    }
  }

  async perform(verb: Verb, name: string, effects: SideEffect[]): Promise<void> {
    const system = this.#system;
    const id = unitName(name);
    if (verb === "mask" || verb === "unmask") return systemctl(system, verb, "--", id);
    if (verb === "enable" || verb === "disable") {
      // Disabling also removes the link to a unit's file, without which it could not be started again.
      const file = verb === "disable" && linkedFile(system, id);
      await systemctl(system, verb, "--", id);
      if (file) await systemctl(system, "link", file);
      return;
    }
    const parts = partIds(await this.#unit(name));
    const takenDown = effects.filter(({ becomes }) => !becomes).map((effect) => unitName(effect.name));
    for (const other of takenDown) {
      if (parts.includes(other)) unwatch(system, other);
      else noteTakenDown(system, other, id);
    }
    if (verb !== "stop") return (await import("./systemd-start.ts")).bringUp(system, verb, id);
    unwatch(system, id);
    await systemctl(system, "stop", "--", id);
    await afterJobs(system, takenDown);
  }

  async refresh(undo?: UndoEntry): Promise<void> {
    const action = "reload systemd's unit files";
    this.#system.needRoot(action);
    await this.#system.changes.make(
      {
        action,
        predicts: [keyed(REFRESHED(this.#system), true)],
        fullyPredicted: true,
        undo: undo ?? "nothing to undo",
      },
      () => systemctl(this.#system, "daemon-reload"),
    );
  }
}

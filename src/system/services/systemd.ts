import { setTimeout as sleep } from "node:timers/promises";
import { declareKey, declareKeys, keyed } from "../keys.ts";
import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";
import { scriptWants } from "./goals.ts";
import {
  ACTIVITY,
  type Goal,
  type Service,
  type ServiceManager,
  type SideEffect,
  type Verb,
} from "./manager.ts";
import { Family, partIds } from "./systemd-family.ts";
import { definesUnit, hasUnreadFiles, isDefined, linkedFile, linkedUnits } from "./systemd-files.ts";
import { explainMissing, ownerOfAlias } from "./systemd-missing.ts";
import { isDeaf } from "./systemd-sockets.ts";
import {
  isActive,
  isDown,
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
  startsBlind,
  stayedUp,
  timeToAge,
  unwatch,
  watch,
} from "./systemd-watch.ts";

const REFRESHED = declareKey<true>("systemd refreshed");
const LINKED = declareKey<Set<string>>("systemd links");
const SEEN_ACTIVITY = declareKeys<Service["activity"]>("systemd activity");
const IS_ENABLED = declareKeys<boolean>("systemd enabled");
const WARNED = declareKeys<true>("systemd warned");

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
    const { changes, files } = this.#system;
    const unit = await this.#unit(name);
    const { Id: id } = unit;
    const refreshed = changes.predicted(REFRESHED);
    const isStale = (one: Unit): boolean =>
      changes.changedPaths(REFRESHED).some((path) => definesUnit(path, one.Id)) ||
      (!refreshed && (one.NeedDaemonReload === "yes" || hasUnreadFiles(files, one)));
    // A timer does what its service says, and a stand-in what its parts say.
    const served = await knownUnits(this.#system, [...listed(unit, "Triggers"), ...partIds(unit)]);
    const service: Service = {
      name: shortName(id),
      activity: await this.#activity(unit),
      enabled: await this.#isEnabled(unit),
      stale: [unit, ...served].some(isStale),
      obstacles: {},
    };
    // What systemd says of a file that a preview would replace no longer counts.
    const isOutdated =
      changes.changedPaths().some((path) => definesUnit(path, id)) ||
      (refreshed && unit.LoadState === "not-found");
    if (isOutdated ? !isDefined(files, unit) : unit.LoadState === "not-found")
      return { ...service, ...explainMissing(this.#system, id) };
    return isOutdated ? service : { ...service, oneShot: isOneShot(unit), obstacles: obstacles(unit) };
  }

  async #unit(name: string): Promise<Unit> {
    const system = this.#system;
    const [unit] = (await knownUnits(system, [unitName(name)])) as [Unit];
    if (unit.LoadState !== "not-found" || !isService(unit.Id) || isDefined(system.files, unit)) return unit;
    const owner = await ownerOfAlias(system, unit.Id);
    return (owner && (await knownUnits(system, [owner]))[0]) || unit;
  }

  /** A service that came up a moment ago may be about to die, or be in a Restart= loop. */
  #activity(unit: Unit): Promise<Service["activity"]> {
    const { changes, processes, signal } = this.#system;
    return changes.look(SEEN_ACTIVITY(unit.Id), async () => {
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
    const { changes, files, processes } = this.#system;
    if (cannotBeSwitched(unit) || unit.UnitFileState === "generated")
      return Boolean(unit.WantedBy || unit.RequiredBy);
    if (unit.LoadState === "not-found" || unit.LoadState === "masked") return false;
    const enabled = unit.UnitFileState === "enabled";
    const linked = await changes.look(LINKED, async () => linkedUnits(files));
    if (enabled === linked.has(unit.Id)) return enabled;
    return changes.look(IS_ENABLED(unit.Id), async () => {
      const { stdout } = await processes.run(["systemctl", "is-enabled", "--", unit.Id], { accept: "any" });
      return stdout.trim() === "enabled";
    });
  }

  async members(name: string, goal: Goal): Promise<string[]> {
    return (await this.#family.members(await this.#unit(name), goal)).map(({ Id }) => shortName(Id));
  }

  async sideEffects(verb: Verb, name: string): Promise<SideEffect[]> {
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
      const predicted = this.#system.changes.predicted(ACTIVITY(shortName(one.Id)));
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
    if (goal === "enabled") return;
    for (const member of await this.#family.members(unit, goal)) {
      if (goal === "stopped") unwatch(system, member.Id);
      else if (!isWatched(system, member.Id)) watch(system, member);
    }
  }

  /** These are jobs in their own right, so they are not disabled unasked as a socket is. */
  async #warnOfStarters(unit: Unit): Promise<void> {
    const system = this.#system;
    if (system.notes.has(WARNED(unit.Id))) return;
    const ids = listed(unit, "TriggeredBy", "WantedBy", "RequiredBy").filter((id) =>
      /\.(service|timer|path)$/.test(id),
    );
    for (const id of ids) {
      const { name, enabled } = await system.services.find(id);
      const isMeant =
        scriptWants(system, name, "disabled") || (!isService(id) && scriptWants(system, name, "enabled"));
      if (!enabled || isMeant) continue;
      system.warn(`${unit.Id} is disabled, but ${id} is enabled and starts it`);
      system.notes.set(WARNED(unit.Id), true);
    }
  }

  async perform(verb: Verb, name: string, effects: SideEffect[]): Promise<void> {
    const system = this.#system;
    const id = unitName(name);
    if (verb === "enable" || verb === "disable") {
      // Disabling also removes the link to a unit's file, without which it could not be started again.
      const file = verb === "disable" && linkedFile(system.files, id);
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
      { action, predicts: [keyed(REFRESHED, true)], fullyPredicted: true, undo: undo ?? "nothing to undo" },
      () => systemctl(this.#system, "daemon-reload"),
    );
  }
}

/** systemctl passes the unit of an init script on to the tool that enables those. */
function cannotBeSwitched({ UnitFileState, SourcePath }: Unit): boolean {
  if (UnitFileState === "generated") return !SourcePath.includes("/init.d/");
  return /^(static|indirect|transient)$/.test(UnitFileState);
}

function obstacles(unit: Unit): Service["obstacles"] {
  const { Id: id, UnitFileState: state } = unit;
  if (unit.LoadState === "masked") {
    const masked = `${id} is masked. If it is meant to run, use "systemctl unmask ${id}" first`;
    return { start: masked, restart: masked, reload: masked, enable: masked };
  }
  return {
    ...(unit.CanReload === "no" && { reload: `${id} has no way to reload. Use ServiceRestarted` }),
    ...(cannotBeSwitched(unit) && {
      enable:
        `${id} cannot be enabled, because it is ${state}. Give it an [Install] section with WantedBy=, ` +
        "or enable the timer or socket that starts it",
      disable:
        `${id} cannot be disabled, because it is ${state}: ${unit.WantedBy || unit.RequiredBy} pulls it in. ` +
        `"systemctl mask ${id}" keeps it from starting`,
    }),
  };
}

import { setTimeout as sleep } from "node:timers/promises";
import { declareKey, declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import type { Service, ServiceManager, Verb } from "./manager.ts";
import { definesUnit, hasUnreadFiles, isDefined, linkedFile, linkedUnits } from "./systemd-files.ts";
import { bringUp, probation, stayedUp } from "./systemd-start.ts";
import {
  isActive,
  isOneShot,
  nameFault,
  shortName,
  showUnit,
  showUnits,
  type Unit,
  unitName,
} from "./systemd-units.ts";

const REFRESHED = declareKey<true>("systemd refreshed");
const UNITS = declareKey<Map<string, Unit>>("systemd units");
const LINKED = declareKey<Set<string>>("systemd links");
const ACTIVITY = declareKeys<Service["activity"]>("systemd activity");
const ENABLED = declareKeys<boolean>("systemd enabled");

export class Systemd implements ServiceManager {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  async find(name: string): Promise<Service> {
    const fault = nameFault(name);
    if (fault) throw new Error(fault);
    const { changes, files } = this.#system;
    const unit = await this.#unit(unitName(name));
    const { Id: id } = unit;
    const isRewritten = (paths: string[]): boolean => paths.some((path) => definesUnit(path, id));
    const refreshed = changes.predicted(REFRESHED);
    const service: Service = {
      name: shortName(id),
      activity: await this.#activity(unit),
      enabled: await this.#isEnabled(unit),
      stale:
        isRewritten(changes.changedPaths(REFRESHED)) ||
        (!refreshed && (unit.NeedDaemonReload === "yes" || hasUnreadFiles(files, unit))),
      obstacles: {},
    };
    // What systemd says of a file that a preview would replace no longer counts.
    const isOutdated = isRewritten(changes.changedPaths()) || (refreshed && unit.LoadState === "not-found");
    if (isOutdated ? !isDefined(files, unit) : unit.LoadState === "not-found")
      return { ...service, missing: `There is no unit ${id}. Install its package or write its file first` };
    return isOutdated ? service : { ...service, oneShot: isOneShot(unit), obstacles: obstacles(unit) };
  }

  /** The first question also asks about the other services that the run names. */
  async #unit(id: string): Promise<Unit> {
    const { changes, files, named, platform, processes } = this.#system;
    const known = await changes.look(UNITS, async () => {
      if (platform === "linux" && files.resolve("/run/systemd/system").entry) return new Map<string, Unit>();
      throw new Error("Services need systemd or launchd, and neither is running on this host");
    });
    if (!known.has(id)) {
      const others = (named.service ?? []).filter((name) => !nameFault(name)).map(unitName);
      const ids = [...new Set([id, ...others])].filter((other) => !known.has(other));
      const units = await showUnits(processes, ids);
      for (const [index, asked] of ids.entries()) known.set(asked, units[index] as Unit);
    }
    return known.get(id) as Unit;
  }

  /** A service that came up a moment ago may be about to die, or be in a Restart= loop. */
  #activity(unit: Unit): Promise<Service["activity"]> {
    const { changes, processes, signal } = this.#system;
    return changes.look(ACTIVITY(unit.Id), async () => {
      if (!isActive(unit)) return /^(inactive|failed)$/.test(unit.ActiveState) ? "stopped" : "unsettled";
      const wait = probation(unit);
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
    return changes.look(ENABLED(unit.Id), async () => {
      const { stdout } = await processes.run(["systemctl", "is-enabled", "--", unit.Id], { accept: "any" });
      return stdout.trim() === "enabled";
    });
  }

  async perform(verb: Verb, name: string): Promise<void> {
    const id = unitName(name);
    if (verb === "start" || verb === "restart" || verb === "reload") return bringUp(this.#system, verb, id);
    // Disabling also removes the link to a unit's file, without which it could not be started again.
    const file = verb === "disable" && linkedFile(this.#system.files, id);
    await this.#systemctl(verb, "--", id);
    if (file) await this.#systemctl("link", file);
  }

  async #systemctl(...words: string[]): Promise<void> {
    await this.#system.processes.run(["systemctl", "--no-ask-password", ...words]);
  }

  async refresh(): Promise<void> {
    const action = "reload systemd's unit files";
    this.#system.needRoot(action);
    await this.#system.changes.make(
      { action, predicts: [keyed(REFRESHED, true)], fullyPredicted: true, undo: "nothing to undo" },
      () => this.#systemctl("daemon-reload"),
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

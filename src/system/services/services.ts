import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { type Keyed, keyed } from "../keys.ts";
import { PACKAGES_TO_COME } from "../preview.ts";
import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";
import { GOALS, rememberGoal, scriptWants } from "./goals.ts";
import {
  ACTIVITY,
  ENABLED,
  type Goal,
  MASKED,
  type Service,
  type ServiceManager,
  type SideEffect,
  type Verb,
} from "./manager.ts";

/** Whether it is running, enabled or masked, whichever of them a goal is about. */
function stateOf(service: Service, goal: Goal): boolean {
  const { state } = GOALS[goal];
  return state === "running" ? service.activity === "running" : service[state] === true;
}

function meets(service: Service, goal: Goal): boolean {
  // A service that is missing and yet in the way is another manager's.
  if (service.missing && service.obstacles[GOALS[goal].verb]) return false;
  const { state } = GOALS[goal];
  return state === "running" ? service.activity === goal : stateOf(service, goal) === (goal === state);
}

/** The host's services. A setter does nothing when its state holds already. */
export class Services {
  readonly #system: System;
  #loading: Promise<ServiceManager> | undefined;

  constructor(system: System) {
    this.#system = system;
  }

  #manager(): Promise<ServiceManager> {
    const system = this.#system;
    this.#loading ??=
      system.platform === "darwin"
        ? import("./launchd.ts").then(({ Launchd }) => new Launchd(system))
        : import("./systemd.ts").then(({ Systemd }) => new Systemd(system));
    return this.#loading;
  }

  async find(name: string): Promise<Service> {
    const { changes } = this.#system;
    const service = await (await this.#manager()).find(name);
    const packages = service.missing && changes.predicted(PACKAGES_TO_COME);
    if (packages) {
      // Which package brings a service cannot be known before it is unpacked, unless they share a name.
      const source = packages.split(/,? /).includes(name) ? name : "a package that would be installed";
      throw new Unknowable(`There is no service ${name} yet. It may come with ${source}`);
    }
    return {
      ...service,
      activity: changes.predicted(ACTIVITY(this.#system, service.name)) ?? service.activity,
      enabled: !service.masked && (changes.predicted(ENABLED(this.#system, service.name)) ?? service.enabled),
    };
  }

  /** False for a service that does not exist. */
  isRunning(name: string): Promise<boolean> {
    return this.#isMet(name, "running");
  }

  /** Whether it starts at boot. False for a service that does not exist. */
  isEnabled(name: string): Promise<boolean> {
    return this.#isMet(name, "enabled");
  }

  /** For an assertion. A goal that holds is remembered for the rest of the run. */
  async holds(name: string, goal: Goal): Promise<boolean> {
    if ((goal === "running" || goal === "masked") && (await this.find(name)).stale) return false;
    const isMet = await this.#isMet(name, goal);
    if (isMet) await this.#note(name, goal);
    return isMet;
  }

  async setRunning(name: string, running: boolean): Promise<void> {
    const { name: own, activity } = await this.find(name);
    const user = this.#system.unitOwner?.name;
    const data = { service: own, user, state: "running" as const, was: true, reread: [own] };
    const isKept = running && activity === "running";
    const service = await this.refresh(name, running, isKept ? { kind: "service", data } : undefined);
    if (running && service.oneShot && service.activity !== "running") {
      throw new Error(
        `${name} runs once and ends, so it never stays running. Use ServiceRestarted to run it, ` +
          "or give it RemainAfterExit=yes",
      );
    }
    await this.#reach(service.name, running ? "running" : "stopped");
  }

  async setEnabled(name: string, enabled: boolean): Promise<void> {
    await this.#reach((await this.refresh(name, enabled)).name, enabled ? "enabled" : "disabled");
  }

  async mask(name: string): Promise<void> {
    await this.#reach((await this.refresh(name)).name, "masked");
  }

  /** For undo: changes this service alone, and not its sockets or instances. Gives whether it had to. */
  async restore(name: string, goal: Goal): Promise<boolean> {
    // In a rollback, what the run asserted no longer counts.
    rememberGoal(this.#system, name, goal);
    if (meets(await this.find(name), goal)) return false;
    await this.#change(await this.refresh(name), goal);
    return true;
  }

  /** For undo: whether a service may have read its files since a time. */
  async mayHaveReadSince(name: string, time: number): Promise<boolean> {
    return (await (await this.#manager()).wasRenewedWithin?.(name, Date.now() - time)) ?? false;
  }

  /** For undo: has a service that was running follow the files that have been put back. */
  async reread(name: string): Promise<void> {
    await (await this.#manager()).refresh?.();
    if (!(await this.find(name)).missing) await this.restore(name, "running");
  }

  /** Restarts or reloads a service. One that is not running is started. */
  async renew(name: string, verb: "restart" | "reload"): Promise<void> {
    const service = await this.refresh(name, true);
    if (service.oneShot) return this.#perform("start", service, {});
    rememberGoal(this.#system, service.name, "running");
    if ((await this.#serving(service.name)).length > 0) {
      const predicts = [keyed(ACTIVITY(this.#system, service.name), "running")];
      const order = service.activity !== "running" && service.obstacles.reload ? "restart" : verb;
      await this.#perform(order, service, { predicts, undo: "nothing to undo" });
    } else await this.#change(service, "running");
  }

  /**
   * Has the manager read the service's files again, if they have changed. It also does so for a service that
   * is needed and missing, which a generator may make from files that Trowel knows nothing of.
   */
  async refresh(name: string, isNeeded = false, undo?: UndoEntry): Promise<Service> {
    const { previewing, user, unitOwner } = this.#system;
    const mayRefresh = (user.uid === 0 || unitOwner !== undefined) && !previewing;
    const service = await this.find(name);
    if (!service.stale && !(isNeeded && service.missing && mayRefresh)) return service;
    await (await this.#manager()).refresh?.(undo);
    return this.find(name);
  }

  async #members(name: string, goal: Goal): Promise<Service[]> {
    const service = await this.find(name);
    const names = service.missing ? undefined : await (await this.#manager()).members?.(service.name, goal);
    const members: Service[] = [];
    for (const member of names ?? [service.name])
      members.push(member === service.name ? service : await this.find(member));
    return members;
  }

  /** A socket or an instance may be serving while the service itself is down. */
  async #serving(name: string): Promise<string[]> {
    const members = await this.#members(name, "stopped");
    return members.filter(({ activity }) => activity === "running").map((member) => member.name);
  }

  async #isMet(name: string, goal: Goal): Promise<boolean> {
    return (await this.#members(name, goal)).every((member) => meets(member, goal));
  }

  async #note(name: string, goal: Goal): Promise<void> {
    const system = this.#system;
    const { name: own, missing } = await this.find(name);
    const reached = goal === "running" ? await this.#members(own, goal) : [{ name: own }];
    for (const member of reached) rememberGoal(system, member.name, goal);
    if (!missing) await (await this.#manager()).noteGoal(own, goal);
    if (goal === "running" || system.previewing) return;
    // A later package, command or dependency may undo it, perhaps on purpose. A death is the manager's to judge.
    system.checkAtEnd(`${goal} service ${own}`, async (atEnd) => {
      if (scriptWants(atEnd, own, goal) && !(await atEnd.services.#isMet(own, goal)))
        atEnd.warn(`${own} was asserted to be ${goal}, and no longer is at the end of the run`);
      else if (
        goal === "masked" &&
        scriptWants(atEnd, own, goal) &&
        (await atEnd.services.find(own)).activity === "running"
      )
        atEnd.warn(`${own} is masked, but still running. Assert ServiceStopped to stop it`);
    });
  }

  async #reach(name: string, goal: Goal): Promise<void> {
    const { opposite } = GOALS[goal];
    const members = await this.#members(name, goal);
    // An umbrella unit is itself active whatever its members do.
    const { name: own } = await this.find(name);
    const isBusy = members.some((member) => member.name !== own && member.activity === "running");
    const idleUmbrella = goal === "running" && !isBusy ? own : undefined;
    for (const member of members) {
      // Changing one member often changes the next.
      const service = await this.find(member.name);
      if (meets(service, goal)) continue;
      const effects = await this.#change(service, goal, idleUmbrella);
      for (const { name: other, was, becomes } of GOALS[goal].state === "enabled" ? effects : [])
        if (was !== becomes && scriptWants(this.#system, other, opposite))
          await this.restore(other, opposite);
    }
    await this.#note(name, goal);
  }

  async #change(service: Service, goal: Goal, idleUmbrella?: string): Promise<SideEffect[]> {
    const { verb, state } = GOALS[goal];
    const becomes = goal === state;
    const was = stateOf(service, goal);
    const effects = service.missing
      ? []
      : ((await (await this.#manager()).sideEffects?.(verb, service.name)) ?? []);
    const predict = (one: { name: string; becomes: boolean }): Keyed =>
      state !== "running"
        ? keyed((state === "masked" ? MASKED : ENABLED)(this.#system, one.name), one.becomes)
        : keyed(ACTIVITY(this.#system, one.name), one.becomes ? "running" : "stopped");
    const others = Object.fromEntries(effects.map((effect) => [effect.name, effect.was]));
    const reread = goal === "running" ? await this.#serving(service.name) : [];
    const user = this.#system.unitOwner?.name;
    const data = { service: service.name, user, state, was, others, reread, idleUmbrella } as const;
    const change: Omit<Change, "action"> = {
      values: state === "running" ? { state: [service.activity, goal] } : { [state]: [was, becomes] },
      predicts: [{ name: service.name, becomes }, ...effects].map(predict),
      fullyPredicted: goal !== "running",
      undo: was === becomes ? "nothing to undo" : { kind: "service", data },
      isUnmade: async () => {
        const { services } = this.#system.withoutTimeout();
        if (user) return false;
        for (const { name, was: before } of [{ name: service.name, was }, ...effects]) {
          const now = await services.find(name);
          if (now.activity === "unsettled" || stateOf(now, goal) !== before) return false;
        }
        return reread.length === 0;
      },
    };
    await this.#perform(verb, service, change, effects);
    return effects;
  }

  async #perform(
    verb: Verb,
    service: Service,
    change: Omit<Change, "action">,
    effects: SideEffect[] = [],
  ): Promise<void> {
    // A mask may come before the package, to keep that from starting the service.
    const needsUnit = !["stop", "mask", "unmask"].includes(verb);
    const obstacle = service.obstacles[verb] ?? (needsUnit ? service.missing : undefined);
    if (obstacle) throw new Error(obstacle);
    const { unitOwner } = this.#system;
    const action = `${verb} ${service.name}${unitOwner ? ` for ${unitOwner.name}` : ""}`;
    if (!service.isOwn) this.#system.needRoot(action);
    const manager = await this.#manager();
    await this.#system.changes.make({ action, ...change }, () =>
      manager.perform(verb, service.name, effects),
    );
  }
}

import { GOALS } from "../../src/system/services/goals.ts";
import type { Goal } from "../../src/system/services/manager.ts";
import type { System } from "../../src/system/system.ts";
import { goalsOf } from "./service-arguments.ts";

interface Args {
  service: string;
  user?: string;
  enabled?: boolean;
}

const loadLingering = () => import("../../src/system/services/lingering.ts");

/** The service that an assertion names, be it the system's or a user's. */
export class WantedService {
  readonly #system: System;
  readonly #args: Args;
  readonly #goals: Goal[];

  constructor(system: System, args: Args, goal: Goal) {
    this.#system = system;
    this.#args = args;
    this.#goals = goalsOf(goal, args.enabled);
  }

  get result(): Args {
    const { service, user, enabled } = this.#args;
    return { service, user, enabled };
  }

  async holds(): Promise<boolean> {
    const { service, user } = this.#args;
    const wantsNothing = this.#goals.every((goal) => goal === "stopped" || goal === "disabled");
    if (user && wantsNothing && !(await this.#system.accounts.findUser(user))) return true;
    const view = await this.#view();
    if (await this.#mustLinger(view)) return false;
    for (const goal of this.#goals) if (!(await view.services.holds(service, goal))) return false;
    return true;
  }

  async reach(): Promise<void> {
    const { service } = this.#args;
    const view = await this.#view();
    if (await this.#mustLinger(view)) await this.#linger(view);
    for (const goal of this.#goals) {
      const { state } = GOALS[goal];
      if (state === "running") await view.services.setRunning(service, goal === state);
      else if (state === "enabled") await view.services.setEnabled(service, goal === state);
      else await view.services.mask(service);
    }
  }

  async renew(verb: "restart" | "reload"): Promise<void> {
    const view = await this.#view();
    if (view.unitOwner && (await loadLingering()).lacksManager(this.#system, view.unitOwner))
      await this.#linger(view);
    await view.services.renew(this.#args.service, verb);
  }

  async #view(): Promise<System> {
    const { user } = this.#args;
    if (!user) return this.#system;
    return (await import("../../src/system/services/user-units.ts")).forUser(this.#system, user);
  }

  async #mustLinger({ unitOwner }: System): Promise<boolean> {
    if (!unitOwner || !this.#goals.some((goal) => goal === "running" || goal === "enabled")) return false;
    return !(await loadLingering()).hasLastingManager(this.#system, unitOwner);
  }

  /** The unit is not looked for first, since it may come from a generator, which only a running manager calls. */
  async #linger({ unitOwner }: System): Promise<void> {
    if (unitOwner) await (await loadLingering()).makeLinger(this.#system, unitOwner);
  }
}

import type { Change } from "../changes.ts";
import { Unknowable } from "../errors.ts";
import { declareKey, declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import type { Service, ServiceManager, Verb } from "./manager.ts";

/** In a preview, names the last packages that would be installed, which may bring services. */
export const PACKAGES_TO_COME = declareKey<string>("packages to come");

const ACTIVITY = declareKeys<Service["activity"]>("service activity");
const ENABLED = declareKeys<boolean>("service enabled");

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
    if (packages) throw new Unknowable(`There is no service ${name} yet. It may come with ${packages}`);
    return {
      ...service,
      activity: changes.predicted(ACTIVITY(service.name)) ?? service.activity,
      enabled: changes.predicted(ENABLED(service.name)) ?? service.enabled,
    };
  }

  /** False for a service that does not exist. */
  async isRunning(name: string): Promise<boolean> {
    return (await this.find(name)).activity === "running";
  }

  /** Whether it starts at boot. False for a service that does not exist. */
  async isEnabled(name: string): Promise<boolean> {
    return (await this.find(name)).enabled;
  }

  async setRunning(name: string, running: boolean): Promise<void> {
    const service = await this.refresh(name);
    if (service.activity === (running ? "running" : "stopped")) return;
    if (running && service.oneShot) {
      throw new Error(
        `${name} runs once and ends, so it never stays running. Use ServiceRestarted to run it, ` +
          "or give it RemainAfterExit=yes",
      );
    }
    await this.#setActivity(running ? "start" : "stop", service);
  }

  async setEnabled(name: string, enabled: boolean): Promise<void> {
    const service = await this.refresh(name);
    if (service.enabled === enabled) return;
    await this.#perform(enabled ? "enable" : "disable", service, {
      values: { enabled: [!enabled, enabled] },
      predicts: [keyed(ENABLED(service.name), enabled)],
      fullyPredicted: true,
      undo: { kind: "service", data: { service: service.name, state: "enabled", was: !enabled } },
    });
  }

  /** Restarts or reloads a service. One that is not running is started. */
  async renew(name: string, verb: "restart" | "reload"): Promise<void> {
    const service = await this.refresh(name);
    if (service.oneShot) await this.#perform("start", service, {});
    else if (service.activity === "running") await this.#perform(verb, service, { undo: "nothing to undo" });
    else await this.#setActivity("start", service);
  }

  /** Has the manager read the service's files again, if they have changed. */
  async refresh(name: string): Promise<Service> {
    const service = await this.find(name);
    if (!service.stale) return service;
    await (await this.#manager()).refresh?.();
    return this.find(name);
  }

  #setActivity(verb: "start" | "stop", service: Service): Promise<void> {
    const [was, running] = [service.activity === "running", verb === "start"];
    const activity = running ? "running" : "stopped";
    return this.#perform(verb, service, {
      values: { state: [service.activity, activity] },
      predicts: [keyed(ACTIVITY(service.name), activity)],
      fullyPredicted: !running,
      undo:
        was === running
          ? "nothing to undo"
          : { kind: "service", data: { service: service.name, state: "running", was } },
    });
  }

  async #perform(verb: Verb, service: Service, change: Omit<Change, "action">): Promise<void> {
    const obstacle = (verb === "stop" ? undefined : service.missing) ?? service.obstacles[verb];
    if (obstacle) throw new Error(obstacle);
    const action = `${verb} ${service.name}`;
    if (!service.isOwn) this.#system.needRoot(action);
    const manager = await this.#manager();
    await this.#system.changes.make({ action, ...change }, () => manager.perform(verb, service.name));
  }
}

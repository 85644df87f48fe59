import type { Workers } from "../agent/workers.ts";
import type { Facts, HostInfo } from "../expression/scope.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { currentUser } from "../system/os-info.ts";
import { needsOf } from "./asserter-needs.ts";
import { Executor, type Runner } from "./executor.ts";
import { namedServices } from "./named-services.ts";
import type { Channel, Ending, Request } from "./request.ts";

export function factsHere(host: HostInfo): Facts {
  return { env: { ...process.env } as Record<string, string>, user: currentUser(), host };
}

/** One request on one host: the login user's executor, and a worker for each user that it becomes. */
export class Session {
  /** How many assertions were rectified. */
  rectified = 0;
  readonly channel: Channel;
  readonly executor: Executor;
  readonly #request: Request;
  #workers: Workers | undefined;

  constructor(request: Request, channel: Channel, asserters: Registry) {
    const { settings, host } = request;
    const script = request.command === "apply" ? request.plan.scripts.at(-1)?.file : undefined;
    const services = request.command === "apply" ? namedServices(request.plan) : [];
    // Only this end knows the secrets that come up during the run.
    this.channel = { ...channel, emit: (event) => channel.emit(this.executor.secrets.maskEvent(event)) };
    this.executor = new Executor(
      { settings, facts: factsHere(host), workingDir: process.cwd(), script, services },
      asserters,
      channel.controller,
    );
    this.#request = request;
  }

  async runnerFor(user: string): Promise<Runner> {
    const self = this.executor.machine.user;
    if (user === self.name || user === String(self.uid)) return this.executor;
    this.#workers ??= new (await import("../agent/workers.ts")).Workers(
      this.executor,
      this.channel,
      needsOf(this.#request),
    );
    return this.#workers.for(user);
  }

  /** Waits until no other run of this user is at work on the host. */
  begin(): Promise<void> {
    const { emit, stop } = this.channel;
    return this.executor.keeper.begin((holder) => {
      emit({ type: "message", level: "warning", text: `Waiting for ${holder} to end` });
      emit({ type: "activity", label: `Waiting for ${holder}` });
    }, stop);
  }

  /** They start again when next needed, with their users' ids and groups as they are then. */
  async retireWorkers(busy: Runner): Promise<void> {
    await this.#workers?.retire(busy);
  }

  /** Gives whether the run changed anything. */
  async closeJournals(status: Ending): Promise<boolean> {
    await this.#workers?.closeJournals();
    return (await this.executor.keeper.closeJournal({ status, rectified: this.rectified })) === true;
  }

  async close(): Promise<void> {
    await this.#workers?.close();
    this.executor.keeper.end();
  }
}

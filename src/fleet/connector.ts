import { thisBuild } from "../build-stamp.ts";
import type { RunEvent } from "../engine/events.ts";
import { HostConnection } from "../remote/connection.ts";
import type { Destination } from "../remote/destination.ts";
import { Dialers } from "../remote/dialers.ts";
import type { Executables } from "../remote/executables.ts";
import { ConnectError, type Dialogue } from "../remote/transport.ts";
import type { Fleet } from "./fleet.ts";
import type { Move } from "./fresh-login.ts";
import type { Host } from "./hosts.ts";
import type { Operator } from "./operator.ts";

/** Logs in to a fleet's hosts and starts Trowel there. */
export class Connector {
  readonly #fleet: Fleet;
  readonly #operator: Operator;
  readonly #dialers: Dialers;
  readonly #build = thisBuild();
  #executables: Promise<Executables> | undefined;

  constructor(fleet: Fleet, operator: Operator) {
    this.#fleet = fleet;
    this.#operator = operator;
    this.#dialers = new Dialers(fleet.dialOptions, operator.stop);
  }

  /** Throws what would fail every host alike, such as a broken SSH configuration. */
  async prepare(): Promise<void> {
    for (const name of new Set(this.#fleet.hosts.map(this.#fleet.transportOf)))
      await this.#dialers.prepare(name);
  }

  /** Throws `ConnectError` if the host was not reached, or not logged in to. `again` asks for a fresh login. */
  async connect(
    host: Host,
    emit: (event: RunEvent) => void,
    again?: Move & { mayAsk: boolean },
  ): Promise<HostConnection> {
    const [fleet, operator] = [this.#fleet, this.#operator];
    const { prompts } = operator;
    const { address, port, user, mayAsk = true } = again ?? {};
    const usual = fleet.destinationOf(host);
    const knownAs =
      (address ?? port) === undefined ? undefined : { host: usual.host, port: usual.port, user: usual.user };
    const destination: Destination = again
      ? {
          ...usual,
          host: address ?? usual.host,
          port: port ?? usual.port,
          user: user ?? usual.user,
          fresh: true,
          knownAs,
        }
      : usual;
    const dialogue: Dialogue = {
      // Its banner and warnings have been shown.
      emit: (event) =>
        again && event.type === "message" && event.level !== "debug" ? undefined : emit(event),
      ask: (question, options) =>
        mayAsk ? prompts.ask(question, options) : Promise.reject(new Error(options.advice)),
      askOnce: (topic, question, advice) =>
        mayAsk ? operator.askOnce(topic, question, advice) : Promise.reject(new Error(advice)),
      canAsk: () => mayAsk && prompts.available,
      isAsking: () => prompts.isAsking,
    };
    emit({ type: "activity", label: `Connecting to ${host.name}` });
    const transport = await this.#dialers
      .connect(fleet.transportOf(host), destination, dialogue)
      .catch((cause: unknown) => {
        throw ConnectError.from(cause);
      });
    const placement = { build: this.#build.id, directory: fleet.remoteDir };
    try {
      return await HostConnection.open(
        transport,
        { placement, executables: this.#loadExecutables, dialogue },
        operator,
      );
    } catch (error) {
      transport.close();
      throw error;
    }
  }

  readonly #loadExecutables = (): Promise<Executables> => {
    this.#executables ??= import("../remote/executables.ts").then(
      (module) => new module.Executables(this.#build, this.#fleet.binaries),
    );
    return this.#executables;
  };

  close(): void {
    this.#dialers.close();
  }
}

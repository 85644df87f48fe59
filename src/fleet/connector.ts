import { thisBuild } from "../build-stamp.ts";
import type { RunEvent } from "../engine/events.ts";
import { HostConnection } from "../remote/connection.ts";
import type { Destination } from "../remote/destination.ts";
import { Dialers } from "../remote/dialers.ts";
import type { Executables } from "../remote/executables.ts";
import { ConnectError, type Dialogue, type Transport } from "../remote/transport.ts";
import type { Fleet } from "./fleet.ts";
import type { Move } from "./fresh-login.ts";
import type { Host } from "./hosts.ts";
import type { Operator } from "./operator.ts";

type Again = Move & { mayAsk: boolean };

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
    operator.connections?.keepOnly(fleet.everyHost.map(this.#keyOf), fleet.pace.parallel);
  }

  /** Throws what would fail every host alike, such as a broken SSH configuration. */
  async prepare(): Promise<void> {
    for (const name of new Set(this.#fleet.hosts.map(this.#fleet.transportOf)))
      await this.#dialers.prepare(name);
  }

  /** Throws `ConnectError` if the host was not reached, or not logged in to. `again` asks for a fresh login. */
  async connect(host: Host, emit: (event: RunEvent) => void, again?: Again): Promise<HostConnection> {
    const kept = again ? undefined : this.#operator.connections;
    const known = await kept?.take(this.#keyOf(host), emit);
    if (known) return known;
    const { transport, dialogue } = await this.logIn(host, emit, again);
    const placement = { build: this.#build.id, directory: this.#fleet.remoteDir };
    try {
      const connection = await HostConnection.open(
        transport,
        { placement, executables: this.#loadExecutables, dialogue },
        this.#operator,
      );
      kept?.adopt(this.#keyOf(host), connection, this.#dialers);
      return connection;
    } catch (error) {
      transport.close();
      throw error;
    }
  }

  /** The same, without starting Trowel there. */
  async logIn(
    host: Host,
    emit: (event: RunEvent) => void,
    again?: Again,
  ): Promise<{ transport: Transport; dialogue: Dialogue }> {
    if (host.obstacle) throw new ConnectError(host.obstacle);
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
    return { transport, dialogue };
  }

  readonly #keyOf = (host: Host): string =>
    JSON.stringify([host.name, host.obstacle, this.#fleet.destinationOf(host)]);

  readonly #loadExecutables = (): Promise<Executables> => {
    this.#executables ??= import("../remote/executables.ts").then(
      (module) => new module.Executables(this.#build, this.#fleet.binaries),
    );
    return this.#executables;
  };

  close(): void {
    if (!this.#operator.connections?.needs(this.#dialers)) this.#dialers.close();
  }
}

import { errorMessage } from "../system/errors.ts";
import type { Connection } from "./connection.ts";
import { commandRoute, directRoute, type Route } from "./route.ts";
import type { Destination, SshOptions, Target } from "./target.ts";
import { Targets } from "./targets.ts";
import { ConnectError, type Dialer, type Dialogue, despiteDrops } from "./transport.ts";

/** Connects with the built-in client. All hosts behind a jump host share one connection to it. */
export class Ssh2Dialer implements Dialer {
  readonly #targets: Targets;
  readonly #stop: AbortSignal;
  readonly #jumps = new Map<string, Promise<Connection>>();
  readonly #openJumps: Connection[] = [];

  constructor(options: SshOptions, stop: AbortSignal) {
    this.#targets = new Targets(options);
    this.#stop = stop;
  }

  async connect(destination: Destination, dialogue: Dialogue): Promise<Connection> {
    return this.#open(this.#targets.resolve(destination), dialogue);
  }

  close(): void {
    for (const jump of this.#openJumps.toReversed()) jump.close();
  }

  async #open(target: Target, dialogue: Dialogue): Promise<Connection> {
    try {
      return await despiteDrops(target.timing.connect, this.#stop, async () => {
        const route = await this.#route(target, dialogue);
        route.socket.on("error", () => {});
        // sshd takes about as long to answer as ssh2 takes to load, so let the socket dial first.
        await new Promise(process.nextTick);
        const { Connection } = await import("./connection.ts");
        return Connection.open(target, route, dialogue, this.#stop);
      });
    } catch (error) {
      const message = errorMessage(error);
      if (!target.foreignSetting || message.includes("--transport")) throw error;
      throw new ConnectError(
        `${message}. The SSH config sets ${target.foreignSetting}, which needs --transport openssh`,
        { cause: error },
      );
    }
  }

  async #route(target: Target, dialogue: Dialogue): Promise<Route> {
    const { jump, proxyCommand } = target;
    if (!jump) return proxyCommand ? commandRoute(proxyCommand) : directRoute(target);
    const connection = await this.#jump(jump, dialogue);
    return {
      socket: connection.forward(target),
      trouble: () =>
        connection.failure && `the jump host ${jump.host} is gone (${connection.failure.message})`,
    };
  }

  /** A jump host that refused is not asked again. One that was lost is, by the next host that needs it. */
  async #jump(target: Target, dialogue: Dialogue): Promise<Connection> {
    const key = JSON.stringify(target);
    const opening = this.#jumps.get(key) ?? this.#openJump(target, dialogue);
    this.#jumps.set(key, opening);
    const connection = await opening;
    if (!connection.failure) return connection;
    if (this.#jumps.get(key) === opening) this.#jumps.set(key, this.#openJump(target, dialogue));
    return this.#jumps.get(key) ?? connection;
  }

  async #openJump(target: Target, dialogue: Dialogue): Promise<Connection> {
    try {
      const connection = await this.#open(target, dialogue);
      this.#openJumps.push(connection);
      return connection;
    } catch (error) {
      const message = errorMessage(error);
      if (message.startsWith("Jump host ")) throw error;
      throw new ConnectError(`Jump host ${target.host}: ${message}`, { cause: error });
    }
  }
}

import type { Destination, DialOptions } from "../remote/destination.ts";
import {
  ConnectError,
  type Dialer,
  type DialerFactory,
  type Dialogue,
  despiteDrops,
  markingPrompts,
} from "../remote/transport.ts";
import { errorMessage } from "../system/errors.ts";
import type { Connection } from "./connection.ts";
import { Notices } from "./notices.ts";
import { commandRoute, directRoute, type Route } from "./route.ts";
import { NEEDS_OPENSSH, needsOpenSsh, type Target } from "./target.ts";
import { Targets } from "./targets.ts";

class JumpError extends ConnectError {}

export const createDialer: DialerFactory = (options, stop) => new Ssh2Dialer(options, stop);

/** Connects with the built-in client. All hosts behind a jump host share one connection to it. */
class Ssh2Dialer implements Dialer {
  readonly #targets: Targets;
  readonly #stop: AbortSignal;
  readonly #jumps = new Map<string, Promise<Connection>>();
  readonly #openJumps: Connection[] = [];

  constructor(options: DialOptions, stop: AbortSignal) {
    this.#targets = new Targets(options);
    this.#stop = stop;
  }

  async connect(destination: Destination, dialogue: Dialogue): Promise<Connection> {
    return this.#open(this.#targets.resolve(destination), markingPrompts(dialogue));
  }

  close(): void {
    for (const jump of this.#openJumps.toReversed()) jump.close();
  }

  async #open(target: Target, dialogue: Dialogue): Promise<Connection> {
    for (const text of target.warnings) dialogue.emit({ type: "message", level: "warning", text });
    const spentKeys = new Set<string>();
    let notices: Notices | undefined;
    try {
      return await despiteDrops(target.timing.connect, this.#stop, async () => {
        notices?.stop();
        notices = new Notices(dialogue);
        const context = { target, dialogue, notices, spentKeys };
        // sshd takes about as long to answer as ssh2 takes to load, so let the socket dial first.
        const [route, { Connection }] = await Promise.all([
          this.#route(target, dialogue, notices),
          new Promise(process.nextTick).then(() => import("./connection.ts")),
        ]);
        return Connection.open(context, route, this.#stop);
      });
    } catch (error) {
      const message = errorMessage(error);
      const isForeign = target.foreignSetting !== undefined && !needsOpenSsh(error);
      const advice = isForeign
        ? `. The SSH config sets ${target.foreignSetting}, which needs --transport openssh`
        : "";
      const more = advice + (notices?.postscriptTo(message) ?? "");
      if (more === "" || this.#stop.aborted) throw error;
      throw new ConnectError(message + more, undefined, {
        cause: error,
        ...(isForeign && { code: NEEDS_OPENSSH }),
      });
    } finally {
      notices?.stop();
    }
  }

  async #route(target: Target, dialogue: Dialogue, notices: Notices): Promise<Route> {
    const { jump, proxyCommand } = target;
    if (!jump) return proxyCommand ? commandRoute(proxyCommand, notices) : directRoute(target, this.#stop);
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
      if (error instanceof JumpError) throw error;
      throw new JumpError(`Jump host ${target.host}: ${message}`, undefined, { cause: error });
    }
  }
}

import type { RunEvent } from "../engine/events.ts";
import type { HostConnection } from "../remote/connection.ts";
import type { Dialers } from "../remote/dialers.ts";
import { stillAnswers } from "./fresh-login.ts";

interface Kept {
  connection: HostConnection;
  /** They hold the jump hosts that it goes through. */
  dialers: Dialers;
}

/** The connections that wait between the runs of a watch, by host and login. */
export class KeptConnections {
  readonly #idle = new Map<string, Kept>();
  /** Those of ended runs that were left open for a connection. */
  readonly #leftOpen = new Set<Dialers>();
  #most = 0;

  /** Called as a run starts. Closes the connections to all other hosts. */
  keepOnly(keys: string[], most: number): void {
    const wanted = new Set(keys);
    this.#most = most;
    for (const [key, { connection }] of this.#idle) if (!wanted.has(key)) this.#drop(key, connection);
  }

  /** From now on, closing the connection leaves it here, if there is room. */
  adopt(key: string, connection: HostConnection, dialers: Dialers): void {
    connection.keeper = () => {
      if (!this.#idle.has(key) && this.#idle.size < this.#most) this.#idle.set(key, { connection, dialers });
      return this.#idle.get(key)?.connection === connection;
    };
  }

  /** Undefined if there is none that still works. */
  async take(key: string, emit: (event: RunEvent) => void): Promise<HostConnection | undefined> {
    const connection = this.#idle.get(key)?.connection;
    if (!connection) return undefined;
    this.#idle.delete(key);
    if (await stillAnswers(connection)) return connection;
    emit({ type: "message", level: "info", text: "The connection was lost. Connecting again" });
    return undefined;
  }

  /** Whether a connection here goes through these dialers. If so, they are closed by `tidy`. */
  needs(dialers: Dialers): boolean {
    const isNeeded = [...this.#idle.values()].some((kept) => kept.dialers === dialers);
    if (isNeeded) this.#leftOpen.add(dialers);
    return isNeeded;
  }

  /** Called between runs. */
  tidy(): void {
    for (const dialers of this.#leftOpen) {
      if (this.needs(dialers)) continue;
      this.#leftOpen.delete(dialers);
      dialers.close();
    }
  }

  close(): void {
    this.keepOnly([], 0);
    this.tidy();
  }

  #drop(key: string, connection: HostConnection): void {
    this.#idle.delete(key);
    connection.keeper = undefined;
    connection.close();
  }
}

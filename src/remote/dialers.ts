import type { Destination, DialOptions } from "./destination.ts";
import type { Dialer, DialerFactory, Dialogue, Transport } from "./transport.ts";
import { TRANSPORTS, type TransportName } from "./transports.ts";

/** Reaches each host by its own transport. A transport is loaded for the first host that needs it. */
export class Dialers {
  readonly #options: DialOptions;
  readonly #stop: AbortSignal;
  readonly #opened = new Map<TransportName, Dialer>();

  constructor(options: DialOptions, stop: AbortSignal) {
    this.#options = options;
    this.#stop = stop;
  }

  /** Throws if the transport cannot be used with these options, whatever the host. */
  async prepare(name: TransportName): Promise<Dialer> {
    const { createDialer }: { createDialer: DialerFactory } = await TRANSPORTS[name]();
    const dialer = this.#opened.get(name) ?? createDialer(this.#options, this.#stop);
    this.#opened.set(name, dialer);
    return dialer;
  }

  async connect(name: TransportName, destination: Destination, dialogue: Dialogue): Promise<Transport> {
    return (this.#opened.get(name) ?? (await this.prepare(name))).connect(destination, dialogue);
  }

  close(): void {
    for (const dialer of this.#opened.values()) dialer.close();
  }
}

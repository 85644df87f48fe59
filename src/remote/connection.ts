import { AgentClient, type OnCheckIn } from "../agent/client.ts";
import { PeerClosed } from "../agent/peer.ts";
import type { Probe, Probed } from "../agent/probe.ts";
import { ProtocolError } from "../agent/protocol-error.ts";
import type { ShellCall } from "../agent/shell.ts";
import { stripEscapes } from "../agent/untrusted.ts";
import type { Channel, Reply, Request } from "../engine/request.ts";
import { type BootstrapOptions, startAgent } from "./bootstrap.ts";
import { despiteDrops, type RemoteCommand, type Transport } from "./transport.ts";

const LAST_WORDS_MS = 1000;

/** Trowel running on a host, which carries out one request after another. */
export class HostConnection {
  readonly transport: Transport;
  /** Is offered the connection when its user closes it, and gives whether it keeps it. */
  keeper: (() => boolean) | undefined;
  readonly #agent: RemoteCommand;
  readonly #client: AgentClient;

  /** Starts the agent. `stop` abandons that, and `kill` makes the agent stop at once. */
  static async open(
    transport: Transport,
    bootstrap: BootstrapOptions,
    { stop, kill }: { stop: AbortSignal; kill: AbortSignal },
  ): Promise<HostConnection> {
    const abandon = (): void => transport.abort(stop.reason);
    stop.addEventListener("abort", abandon);
    try {
      stop.throwIfAborted();
      const agent = await despiteDrops(transport.timing.connect, stop, () =>
        startAgent(transport, bootstrap),
      );
      return new HostConnection(transport, agent, kill);
    } catch (error) {
      transport.abort(error as Error);
      throw error;
    } finally {
      stop.removeEventListener("abort", abandon);
    }
  }

  constructor(transport: Transport, agent: RemoteCommand, kill: AbortSignal) {
    this.transport = transport;
    this.#agent = agent;
    this.#client = new AgentClient(agent, kill, transport.timing);
  }

  /** After an error the connection is of no more use. */
  request(request: Request, channel: Channel, onCheckIn?: OnCheckIn): Promise<Reply> {
    if (!this.transport.isContainer)
      return this.#explained(this.#client.request(request, channel, onCheckIn));
    const settings = { ...request.settings, isContainer: true as const };
    // Nobody is asked at a check-in, as there is no login to try afresh.
    return this.#explained(this.#client.request({ ...request, settings }, channel));
  }

  probe(probe: Probe, channel: Channel): Promise<Probed> {
    return this.#explained(this.#client.probe(probe, channel));
  }

  async *shell(call: ShellCall, channel: Channel): AsyncGenerator<Buffer> {
    try {
      yield* this.#client.shell(call, channel);
    } catch (error) {
      await this.#explained(Promise.reject(error));
    }
  }

  /** Rejects if the agent has gone, or has been told to stop. */
  ping(): Promise<void> {
    return this.#client.ping();
  }

  silentFor(): number {
    return this.#client.silentFor();
  }

  async #explained<T>(answer: Promise<T>): Promise<T> {
    try {
      return await answer;
    } catch (error) {
      const failure = await this.#explain(error as Error);
      // Nothing more is wanted from a host that may still be sending.
      this.transport.abort(failure);
      throw failure;
    }
  }

  async #explain(cause: Error): Promise<Error> {
    if (cause instanceof ProtocolError) return new Error(`The host was dropped: ${cause.message}`, { cause });
    if (!(cause instanceof PeerClosed)) return cause;
    // A transport may learn why a command ended only just after its output does.
    await Promise.race([this.#agent.ended, new Promise((resolve) => setTimeout(resolve, LAST_WORDS_MS))]);
    const why =
      this.transport.failure?.message ??
      (stripEscapes(this.#agent.complaints()) || "Trowel stopped on the host, or the connection was closed");
    return new Error(`Lost the host in the middle of the run: ${why}`, { cause });
  }

  close(): void {
    if (!this.transport.failure && !this.#client.hasCheckedAccess && this.keeper?.()) return;
    this.#client.close();
    this.transport.close();
  }
}

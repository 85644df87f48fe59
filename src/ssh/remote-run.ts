import { driveAgent, stripEscapes } from "../agent/client.ts";
import { ProtocolError } from "../agent/frames.ts";
import { PeerClosed } from "../agent/peer.ts";
import type { Channel, Ending, Request } from "../engine/request.ts";
import { type BootstrapOptions, startAgent } from "./bootstrap.ts";
import { despiteDrops, type RemoteCommand, type Transport } from "./transport.ts";

const LAST_WORDS_MS = 1000;

/** A transport may learn why a command ended only just after its output does. */
async function whyLost(transport: Transport, agent: RemoteCommand): Promise<string> {
  await Promise.race([agent.ended, new Promise((resolve) => setTimeout(resolve, LAST_WORDS_MS))]);
  return (
    transport.failure?.message ??
    (stripEscapes(agent.complaints()) || "Trowel stopped on the host, or the connection was closed")
  );
}

/** Carries out a request on a host. */
export async function runOver(
  transport: Transport,
  bootstrap: BootstrapOptions,
  request: Request,
  channel: Channel,
  kill: AbortSignal,
): Promise<Ending> {
  const { stop } = channel;
  const abandon = (): void => transport.abort(stop.reason);
  let agent: RemoteCommand | undefined;
  try {
    stop.throwIfAborted();
    stop.addEventListener("abort", abandon);
    agent = await despiteDrops(transport.timing.connect, stop, () =>
      startAgent(transport, bootstrap),
    ).finally(() => stop.removeEventListener("abort", abandon));
    return await driveAgent(agent, request, channel, kill, transport.timing);
  } catch (error) {
    const failure =
      agent && error instanceof PeerClosed
        ? new Error(`Lost the host in the middle of the run: ${await whyLost(transport, agent)}`, {
            cause: error,
          })
        : error instanceof ProtocolError
          ? new Error(`The host was dropped: ${error.message}`, { cause: error })
          : (error as Error);
    // Nothing more is wanted from a host that may still be sending.
    transport.abort(failure);
    throw failure;
  }
}

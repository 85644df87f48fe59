import { driveAgent, stripEscapes } from "../agent/client.ts";
import { ProtocolError } from "../agent/frames.ts";
import { PeerClosed } from "../agent/peer.ts";
import type { Channel, Ending, Request } from "../engine/request.ts";
import { type BootstrapOptions, startAgent } from "./bootstrap.ts";
import type { Transport } from "./transport.ts";

/** Carries out a request on a host that has been logged in to. */
export async function runOver(
  transport: Transport,
  bootstrap: BootstrapOptions,
  request: Request,
  channel: Channel,
  kill: AbortSignal,
): Promise<Ending> {
  const abandon = (): void => transport.close();
  channel.stop.addEventListener("abort", abandon);
  const agent = await startAgent(transport, bootstrap).finally(() =>
    channel.stop.removeEventListener("abort", abandon),
  );
  try {
    return await driveAgent(agent, request, channel, kill);
  } catch (error) {
    if (error instanceof ProtocolError)
      throw new Error(`The host was dropped: ${error.message}`, { cause: error });
    if (!(error instanceof PeerClosed)) throw error;
    const cause =
      transport.failure?.message ??
      (stripEscapes(agent.complaints()) || "Trowel stopped on the host, or the connection was closed");
    throw new Error(`Lost the host in the middle of the run: ${cause}`, { cause: error });
  }
}

import net from "node:net";

export interface DialRequest {
  host: string;
  port: number;
  signal: AbortSignal;
  family?: 4 | 6 | undefined;
  localAddress?: string | undefined;
}

/** How long an address has to itself. One of the same family may be another machine, so it waits longer. */
const HEAD_START_MS = { otherFamily: 250, sameFamily: 1000 };

/** In the resolver's order, but with the families taking turns. */
async function addressesOf(host: string, family: number): Promise<string[]> {
  const { lookup } = process.getBuiltinModule("node:dns").promises;
  const found = await lookup(host, { all: true, family, order: "verbatim" });
  const turn = (index: number): number =>
    found.slice(0, index).filter((earlier) => earlier.family === found[index]?.family).length;
  return found
    .map(({ address }, index) => ({ address, turn: turn(index) }))
    .sort((a, b) => a.turn - b.turn)
    .map(({ address }) => address);
}

/**
 * Connects to the first of a name's addresses that answers. Node.js gives up on an address as it starts
 * on the next, and so never reaches a host that is over 250 ms away and has an address without a route.
 */
export function dial({ host, port, signal, family, localAddress }: DialRequest): Promise<net.Socket> {
  const { promise, resolve, reject } = Promise.withResolvers<net.Socket>();
  const pending = new Set<net.Socket>();
  let [firstError, timer]: [Error?, NodeJS.Timeout?] = [];
  let isOver = false;

  function finish(outcome: net.Socket | Error): void {
    isOver = true;
    clearTimeout(timer);
    signal.removeEventListener("abort", onAbort);
    for (const socket of pending) if (socket !== outcome) socket.destroy();
    if (outcome instanceof net.Socket) resolve(outcome);
    else reject(outcome);
  }
  const onAbort = (): void => finish(signal.reason);

  function tryNext(addresses: string[]): void {
    clearTimeout(timer);
    if (isOver) return;
    const address = addresses.shift();
    if (address === undefined) {
      if (pending.size === 0) finish(firstError ?? new Error("the name has no address"));
      return;
    }
    const socket = net.connect({ host: address, port, noDelay: true, ...(localAddress && { localAddress }) });
    pending.add(socket);
    socket.on("connect", () => finish(socket));
    socket.on("error", (error: NodeJS.ErrnoException) => {
      pending.delete(socket);
      // A refusal says more than the want of a route for one family.
      if (!firstError || error.code === "ECONNREFUSED") firstError = error;
      tryNext(addresses);
    });
    const [next] = addresses;
    if (next === undefined) return;
    const kin = net.isIP(next) === net.isIP(address) ? "sameFamily" : "otherFamily";
    timer = setTimeout(tryNext, HEAD_START_MS[kin], addresses);
  }

  signal.addEventListener("abort", onAbort);
  if (signal.aborted) onAbort();
  else if (net.isIP(host)) tryNext([host]);
  else
    addressesOf(host, family ?? 0)
      .then(tryNext)
      .catch(finish);
  return promise;
}

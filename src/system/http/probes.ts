import { connect } from "node:net";
import { networkReason } from "./failure.ts";

export const PROBE_SECONDS = 10;

/** Why a TCP connection cannot be made, or undefined if it can. */
export function connectionObstacle(
  host: string,
  port: number,
  signal?: AbortSignal,
): Promise<string | undefined> {
  return new Promise((resolve) => {
    const socket = connect({ host, port, signal, timeout: PROBE_SECONDS * 1000 });
    const end = (obstacle: string | undefined): void => {
      socket.destroy();
      resolve(obstacle);
    };
    socket.on("connect", () => end(undefined));
    socket.on("timeout", () => end(`nothing came for ${PROBE_SECONDS} s`));
    socket.on("error", (error) => end(networkReason(error, PROBE_SECONDS)));
  });
}

/** Reads only as far as the first match. */
export async function streamContains(chunks: AsyncIterable<Buffer>, text: string): Promise<boolean> {
  const wanted = Buffer.from(text);
  let window = Buffer.alloc(0);
  for await (const chunk of chunks) {
    window = Buffer.concat([window.subarray(-wanted.length), chunk]);
    if (window.includes(wanted)) return true;
  }
  return false;
}

import { dial } from "./dial.ts";
import { networkReason } from "./failure.ts";

export const PROBE_SECONDS = 10;

/** Why a TCP connection cannot be made, or undefined if it can. */
export async function connectionObstacle(
  host: string,
  port: number,
  signal?: AbortSignal,
): Promise<string | undefined> {
  const limits = [AbortSignal.timeout(PROBE_SECONDS * 1000), ...(signal ? [signal] : [])];
  try {
    (await dial({ host, port, signal: AbortSignal.any(limits) })).destroy();
    return undefined;
  } catch (error) {
    return networkReason(error, PROBE_SECONDS);
  }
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

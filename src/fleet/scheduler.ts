export interface Pace {
  parallel: number;
  /** This many hosts must have finished before the next ones start. */
  batch: number;
  /** Once more than this have failed, no host is started. */
  maxFailures: number;
}

/** `size` is a number of hosts, or a share of them such as "25%". */
export const hostsInBatch = (size: string, hosts: number): number =>
  size.endsWith("%") ? Math.max(1, Math.floor((hosts * Number.parseFloat(size)) / 100)) : Number(size);

/** Works through the hosts in order, each at its own pace. Gives those that were never started. */
export async function schedule<T>(
  hosts: T[],
  { parallel, batch, maxFailures }: Pace,
  stop: AbortSignal,
  succeeds: (host: T) => Promise<boolean>,
): Promise<T[]> {
  let [next, failures] = [0, 0];
  const mayStart = (): boolean => failures <= maxFailures && !stop.aborted;
  async function lane(end: number): Promise<void> {
    while (next < end && mayStart()) if (!(await succeeds(hosts[next++] as T))) failures++;
  }
  while (next < hosts.length && mayStart()) {
    const end = Math.min(next + batch, hosts.length);
    await Promise.all(Array.from({ length: Math.min(parallel, end - next) }, () => lane(end)));
  }
  return hosts.slice(next);
}

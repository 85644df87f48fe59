import type { Probe, Probed } from "../agent/probe.ts";
import type { Channel } from "../engine/request.ts";
import type { HostConnection } from "../remote/connection.ts";
import type { AccessPolicy } from "./access-policy.ts";

/** Where a script has moved the login to. */
export type Move = Pick<AccessPolicy, "user" | "address" | "port">;

/** What the checks that follow a run need of the visit to a host. */
export interface Logins {
  /** Another login, which shares nothing with the earlier ones. */
  connect(move: Move, mayAsk: boolean): Promise<HostConnection>;
  channelFor(connection: HostConnection, mayAsk?: boolean): Channel;
}

export const isMoved = ({ user, address, port }: Move): boolean => (user ?? address ?? port) !== undefined;

/** Logs in, asks, and logs out. */
export async function probeAfresh(
  logins: Logins,
  move: Move,
  question: () => Probe,
  mayAsk = true,
): Promise<Probed> {
  const connection = await logins.connect(move, mayAsk);
  try {
    return await connection.probe(question(), logins.channelFor(connection, mayAsk));
  } finally {
    connection.close();
  }
}

/** Gives undefined if the work has not ended by a time on the `performance.now()` clock, or by the time that `sooner` has. */
export async function until<T>(
  deadline: number,
  work: Promise<T>,
  sooner?: Promise<unknown>,
): Promise<T | undefined> {
  const late = Promise.withResolvers<undefined>();
  const timer = setTimeout(
    () => late.resolve(undefined),
    Math.min(deadline - performance.now(), 2 ** 31 - 1),
  );
  sooner?.then(() => late.resolve(undefined));
  work.catch(() => {});
  try {
    return await Promise.race([work, late.promise]);
  } finally {
    clearTimeout(timer);
  }
}

const PING_MS = 3000;

/** An idle connection may have died unnoticed. It is closed if it is slow to answer, as a new login is then quicker. */
export async function stillAnswers(connection: HostConnection): Promise<boolean> {
  const answered = connection.ping().then(() => true);
  if (await until(performance.now() + PING_MS, answered).catch(() => false)) return true;
  connection.transport.abort(new Error("The connection was lost"));
  connection.close();
  return false;
}

export const pause = (milliseconds: number, sooner?: Promise<unknown>): Promise<unknown> =>
  until(performance.now() + milliseconds, new Promise(() => {}), sooner);

export const whenAborted = (signal: AbortSignal): Promise<unknown> =>
  new Promise((resolve) =>
    signal.aborted ? resolve(undefined) : signal.addEventListener("abort", resolve, { once: true }),
  );

import type { Restart } from "../engine/check-in.ts";
import type { HostConnection } from "../remote/connection.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorMessage } from "../system/errors.ts";
import { type Logins, type Move, pause, until, whenAborted } from "./fresh-login.ts";

const RETRY_MS = 2000;

/** Logs in to a host that is restarting, once it has booted anew. */
export async function comeBack(
  logins: Logins,
  move: Move,
  { bootId, timeout, place }: Restart,
  stop: AbortSignal,
): Promise<HostConnection> {
  const deadline = performance.now() + timeout * 1000;
  const stopped = whenAborted(stop);
  let obstacle = "it does not answer";
  let isWanted = true;

  async function attempt(): Promise<HostConnection | undefined> {
    const connection = await logins.connect(move, true);
    let isNew = false;
    try {
      isNew = (await connection.probe({}, logins.channelFor(connection))).bootId !== bootId;
      if (!isNew) obstacle = "it has not gone down";
    } finally {
      if (!isNew || !isWanted) connection.close();
    }
    return isNew ? connection : undefined;
  }

  for (
    await pause(RETRY_MS, stopped);
    performance.now() < deadline && !stop.aborted;
    await pause(RETRY_MS, stopped)
  ) {
    const connection = await until(deadline, attempt(), stopped).catch((error: unknown) => {
      obstacle = errorMessage(error);
    });
    if (connection) return connection;
  }
  isWanted = false;
  throw new ScriptError(`The host did not come back within ${timeout} s: ${obstacle}`, place);
}

import type { CheckIn, Verdict } from "../engine/check-in.ts";
import type { Channel } from "../engine/request.ts";
import { isUnreachable, needsPrompt } from "../remote/transport.ts";
import type { Prompts } from "../report/prompts.ts";
import { errorMessage } from "../system/errors.ts";
import { shellQuote } from "../system/processes.ts";
import { type Logins, pause, probeAfresh } from "./fresh-login.ts";

/** sshd does not listen for a moment as it reloads. */
const MOMENT_MS = 1500;

/** Why a fresh login fails. Undefined if it works, or if it cannot be tried without asking the user. */
async function obstacleToLogin(
  logins: Logins,
  become: string | undefined,
  isFirstTry = true,
): Promise<string | undefined> {
  const started = performance.now();
  let hasPrompt = false;
  const watched: Logins = {
    connect: logins.connect,
    channelFor(connection, mayAsk) {
      const channel = logins.channelFor(connection, mayAsk);
      const becomePassword: Channel["becomePassword"] = (question) =>
        channel.becomePassword(question).catch((error: unknown) => {
          hasPrompt ||= needsPrompt(error);
          throw error;
        });
      return { ...channel, becomePassword };
    },
  };
  try {
    const { refusal } = await probeAfresh(watched, {}, () => ({ become }), false);
    return hasPrompt ? undefined : refusal;
  } catch (error) {
    if (needsPrompt(error)) return undefined;
    if (!isFirstTry || !isUnreachable(error) || performance.now() - started > MOMENT_MS)
      return errorMessage(error);
    await pause(MOMENT_MS);
    return obstacleToLogin(logins, become, false);
  }
}

/** For a run that is not provisional: tries a fresh login while the run's own can still undo it. */
export async function checkForLockout(
  logins: Logins,
  checkIn: CheckIn,
  { emit, stop }: Channel,
  prompts: Prompts,
  { host, run, user }: { host: string; run: string; user: string },
): Promise<Verdict> {
  emit({ type: "activity", label: "Logging in afresh" });
  const obstacle = await obstacleToLogin(logins, checkIn.become);
  if (obstacle === undefined || stop.aborted) return "keep";
  emit({
    type: "message",
    level: "warning",
    text: `You may be locked out. A new login does not work after this run: ${obstacle}`,
  });
  if (prompts.available) {
    const question = `Undo the run on ${host} while this connection is still open? [Y/n] `;
    const answer = await prompts.ask(question, { echo: true, advice: "" }).catch(() => "no");
    if (!/^\s*n/i.test(answer)) return "undo";
  }
  const command = `${user === "root" ? "" : `sudo -iu ${user} `}${shellQuote(checkIn.executable ?? "trowel")} undo ${run}`;
  const text =
    `To recover, run "${command}" on the host's console. ` +
    "With --keepAccess a host undoes such a run by itself, and settings.keepAccess can name a login that has moved";
  emit({ type: "message", level: "warning", text });
  return "keep";
}

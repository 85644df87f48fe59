import { type Answer, askProvisional, type Question } from "../engine/provisional.ts";
import type { Channel } from "../engine/request.ts";
import { errorMessage } from "../system/errors.ts";
import { bootId } from "../system/machine/reboot.ts";
import { plainSystem } from "../system/system.ts";
import { startWorker } from "./sudo.ts";

/** What the controller wants to know of a login that it has just made. It takes no lock, as a run may hold that. */
export interface Probe {
  become?: string;
  run?: Question;
}

export interface Probed {
  bootId: string;
  /** Why it cannot become that user. The run is then not asked. */
  refusal?: string;
  run?: Answer;
}

async function tryBecoming(name: string, ask: Channel["becomePassword"]): Promise<void> {
  const { user: self, accounts } = plainSystem();
  const user = await accounts.findUser(/^\d+$/.test(name) ? Number(name) : name);
  if (self.uid === 0 || !user || user.uid === self.uid) return;
  const { child } = await startWorker(user.name, ask);
  child.stdout.resume();
  await new Promise((resolve) => child.once("exit", resolve).stdin.end());
}

export async function probe({ become, run }: Probe, ask: Channel["becomePassword"]): Promise<Probed> {
  const refusal =
    become === undefined ? undefined : await tryBecoming(become, ask).then(() => undefined, errorMessage);
  return { bootId: await bootId(), refusal, run: run && !refusal ? await askProvisional(run) : undefined };
}

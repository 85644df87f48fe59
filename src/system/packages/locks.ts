import { setTimeout as sleep } from "node:timers/promises";
import { CommandError, type RunResult } from "../processes.ts";

const PATIENCE_MINUTES = 10;
const POLL_MS = 500;

/** Runs a command again for as long as it fails because another program holds a lock. */
export async function whenUnlocked(
  run: () => Promise<RunResult>,
  isLocked: (result: RunResult) => boolean,
  signal: AbortSignal | undefined,
): Promise<RunResult> {
  const deadline = Date.now() + PATIENCE_MINUTES * 60_000;
  for (;;) {
    try {
      return await run();
    } catch (error) {
      if (!(error instanceof CommandError && isLocked(error.result))) throw error;
      if (Date.now() > deadline)
        throw new Error(`Waited ${PATIENCE_MINUTES} minutes for a lock. ${error.message}`);
    }
    await sleep(POLL_MS, undefined, { signal });
  }
}

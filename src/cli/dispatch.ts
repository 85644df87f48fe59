import type { Fleet } from "../fleet/fleet.ts";
import { type HostResult, type Job, newRunId } from "../fleet/job.ts";
import { runLocally } from "../fleet/run-locally.ts";
import type { Context } from "./context.ts";
import { HOST_OPTIONS } from "./host-options.ts";
import { EXIT } from "./usage-error.ts";

/** Undefined if no host is named. */
export async function fleetOf(context: Context): Promise<Fleet | undefined> {
  const hasHostOption = Object.keys(HOST_OPTIONS).some((name) =>
    [context.options[name as keyof typeof HOST_OPTIONS]].flat().some(Boolean),
  );
  return hasHostOption ? (await import("./fleet-options.ts")).readFleet(context) : undefined;
}

async function run(context: Context, job: Job): Promise<HostResult[]> {
  const fleet = await fleetOf(context);
  await job.checkHosts?.(fleet);
  if (job.runInTurns) return job.runInTurns(job.settings, fleet);
  if (!fleet) return [await runLocally(job, context)];
  // From the same module, so that a remote run loads one chunk.
  if (fleet.hosts.length > 0) return (await import("./fleet-options.ts")).runOnHosts(job, fleet, context);
  context.terminal.say(`Shard ${context.options.shard} has no hosts`);
  return [];
}

/** Carries out a job where the options say, and gives the exit status. */
export async function dispatch(
  context: Context,
  job: Omit<Job, "settings">,
  secrets: string[] = [],
): Promise<number> {
  const { assertOnly, diff, debug, failOnDrift } = context.options;
  const results = await run(context, {
    ...job,
    settings: { runId: newRunId(), assertOnly, diff, debug, secrets },
  });
  if (context.stop.aborted) return EXIT.interrupted;
  if (results.some(({ ending }) => ending !== "done")) return EXIT.failed;
  const hasDrift = results.some(({ counts }) => counts.rectified + counts.wouldRectify > 0);
  return failOnDrift && hasDrift ? EXIT.drift : EXIT.done;
}

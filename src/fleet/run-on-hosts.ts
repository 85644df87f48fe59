import type { Ending, Settings } from "../engine/request.ts";
import type { FleetView } from "../report/fleet-view.ts";
import { HostReport } from "../report/host-report.ts";
import type { Verdict } from "../report/recap.ts";
import { openListView, type View } from "../report/views.ts";
import { useSecrets } from "../secrets/in-force.ts";
import { Secrets } from "../secrets/masking.ts";
import { Connector } from "./connector.ts";
import type { Fleet } from "./fleet.ts";
import { listsFor } from "./host-list.ts";
import type { Host } from "./hosts.ts";
import type { HostResult, Job } from "./job.ts";
import type { Operator } from "./operator.ts";
import { schedule } from "./scheduler.ts";
import { Visit } from "./visit.ts";

export function settingsFor({ secrets = [] }: Host, settings: Settings): Settings {
  return { ...settings, secrets: [...settings.secrets, ...secrets] };
}

/** For the errors of what is fetched here for a host. */
export function useSecretsOf(hosts: Host[], { secrets: common }: Settings): void {
  useSecrets(new Secrets([...new Set([...common, ...hosts.flatMap(({ secrets = [] }) => secrets)])]));
}

/** One host gets a plain list, and several a `fleetView`. */
export async function openViews(
  { terminal, format, hasSpinner: spinner }: Operator,
  hosts: number,
): Promise<{ view: View; fleetView?: FleetView }> {
  if (hosts <= 1) return { view: await openListView(terminal, { format, spinner, namesHosts: false }) };
  const { openFleetView } = await import("../report/fleet-view.ts");
  const fleetView = await openFleetView(terminal, { format, spinner }, hosts);
  return { view: fleetView, fleetView };
}

/** Carries out a job on one host after another, or on many at once. */
export async function runOnHosts(job: Job, fleet: Fleet, operator: Operator): Promise<HostResult[]> {
  const { stop } = operator;
  const { hosts, pace } = fleet;
  useSecretsOf(hosts, job.settings);
  const connector = new Connector(fleet, operator);
  await connector.prepare();
  const { view, fleetView } = await openViews(operator, hosts.length);
  const tour = { job, fleet, operator, connector, lists: listsFor(job, fleet.everyHost) };
  const verdicts = new Map<Host, Verdict>();

  const visit = (host: Host, report: HostReport): Promise<Ending> =>
    Visit.run(tour, host, settingsFor(host, job.settings), report);

  async function account(
    host: Host,
    work: (host: Host, report: HostReport) => Promise<Ending>,
    notStarted?: string,
  ): Promise<boolean> {
    const report = new HostReport(view, host.name, settingsFor(host, job.settings));
    const ending = await work(host, report);
    if (job.summarizes) report.summarize();
    verdicts.set(host, { host, ending, counts: report.counts, failure: report.failure, notStarted });
    fleetView?.finish(host.name, ending);
    return ending === "done";
  }

  operator.handleInterrupts();
  const left = await schedule(hosts, pace, stop, (host) => account(host, visit));
  const why = stop.aborted
    ? "the run was interrupted"
    : `more hosts failed than --maxFailures allows (${pace.maxFailures})`;
  const leaveOut = async (_: Host, report: HostReport): Promise<Ending> => {
    report.skip(`Not started: ${why}`);
    return "interrupted";
  };
  for (const host of left) await account(host, leaveOut, why);
  connector.close();
  view.close();
  const results = hosts.flatMap((host) => verdicts.get(host) ?? []);
  fleetView?.recap(results, fleet.everyHost);
  return results;
}

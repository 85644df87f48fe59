import type { Ending, Settings, SudoQuestion } from "../engine/request.ts";
import type { HostConnection } from "../remote/connection.ts";
import { ConnectError } from "../remote/transport.ts";
import type { FleetView } from "../report/fleet-view.ts";
import { HostReport } from "../report/host-report.ts";
import type { Verdict } from "../report/recap.ts";
import { ListView, type View } from "../report/views.ts";
import { useSecrets } from "../secrets/in-force.ts";
import { Secrets } from "../secrets/masking.ts";
import { Connector } from "./connector.ts";
import type { Fleet } from "./fleet.ts";
import type { Host } from "./hosts.ts";
import type { HostResult, Job } from "./job.ts";
import type { Operator } from "./operator.ts";
import { schedule } from "./scheduler.ts";

function settingsFor({ secrets = [] }: Host, settings: Settings): Settings {
  return { ...settings, secrets: [...settings.secrets, ...secrets] };
}

/** Carries out a job on one host after another, or on many at once. */
export async function runOnHosts(job: Job, fleet: Fleet, operator: Operator): Promise<HostResult[]> {
  const { terminal, format, hasSpinner: spinner, stop } = operator;
  const { hosts, pace } = fleet;
  // For the errors of what is fetched here for a host.
  useSecrets(
    new Secrets([...new Set([...job.settings.secrets, ...hosts.flatMap(({ secrets = [] }) => secrets)])]),
  );
  const connector = new Connector(fleet, operator);
  await connector.prepare();
  const fleetView: FleetView | undefined =
    hosts.length > 1
      ? await (await import("../report/fleet-view.ts")).openFleetView(
          terminal,
          { format, spinner },
          hosts.length,
        )
      : undefined;
  const view: View = fleetView ?? new ListView(terminal, { format, spinner, namesHosts: false });
  const verdicts = new Map<Host, Verdict>();

  /** Never throws: whatever goes wrong is that host's failure. */
  async function visit(host: Host, report: HostReport): Promise<Ending> {
    const { emit } = report;
    let connection: HostConnection | undefined;
    try {
      const info = { name: host.name, groups: host.groups };
      const settings = settingsFor(host, job.settings);
      const request = { ...job.workFor(info, host.vars, settings), settings, host: info };
      connection = await connector.connect(host, emit);
      const { user, password = fleet.destinationOf(host).password } = connection.transport;
      const becomePassword = async (question: SudoQuestion): Promise<string> => {
        if (!job.mayBecome) throw new Error("The host asked for a sudo password that this run does not need");
        return operator.answerSudo(question, { host: host.name, user, password });
      };
      const controller = job.controllerFor(request);
      const ending = await connection.request(request, { emit, controller, becomePassword, stop });
      if (ending === "done" || report.failure || stop.aborted) return ending;
      throw new Error("The run was stopped on the host before it had finished");
    } catch (error) {
      if (stop.aborted) return "interrupted";
      report.fail(error instanceof ConnectError ? "connect" : "run", error);
      return "failed";
    } finally {
      connection?.close();
    }
  }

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
  const leaveOut = async (_: Host, { emit }: HostReport): Promise<Ending> => {
    const reason = `Not started: ${why}`;
    emit({ type: "record", record: { kind: "step", status: "skipped", name: "run", reason } });
    return "interrupted";
  };
  for (const host of left) await account(host, leaveOut, why);
  connector.close();
  view.close();
  const results = hosts.flatMap((host) => verdicts.get(host) ?? []);
  fleetView?.recap(results, fleet.everyHost);
  return results;
}

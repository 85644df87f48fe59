import { thisBuild } from "../build-stamp.ts";
import type { Ending, Settings } from "../engine/request.ts";
import { Secrets } from "../engine/secrets.ts";
import type { Host } from "../fleet/hosts.ts";
import { schedule } from "../fleet/scheduler.ts";
import type { FleetView } from "../report/fleet-view.ts";
import { HostReport } from "../report/host-report.ts";
import type { Verdict } from "../report/recap.ts";
import { ListView, type View } from "../report/views.ts";
import type { Executables } from "../ssh/executables.ts";
import { runOver } from "../ssh/remote-run.ts";
import type { Destination, SshOptions } from "../ssh/target.ts";
import { ConnectError, type Dialer, type Dialogue, type Transport } from "../ssh/transport.ts";
import type { Context } from "./context.ts";
import { type HostResult, type Mission, requestFor } from "./dispatch.ts";
import { readFleet } from "./fleet-options.ts";

async function dialerFor({ options, stop }: Context, ssh: SshOptions): Promise<Dialer> {
  return options.transport === "openssh"
    ? new (await import("../ssh/openssh-dialer.ts")).OpenSshDialer(ssh)
    : new (await import("../ssh/ssh2-dialer.ts")).Ssh2Dialer(ssh, stop);
}

function settingsFor({ secrets = [] }: Host, settings: Settings): Settings {
  return { ...settings, secrets: [...settings.secrets, ...secrets] };
}

/** One mission, carried out on one host after another or on many at once. */
class RemoteRun {
  readonly #context: Context;
  readonly #mission: Mission;
  readonly #settings: Settings;
  readonly #dialer: Dialer;
  readonly #build = thisBuild();
  #executables: Promise<Executables> | undefined;

  constructor(context: Context, mission: Mission, settings: Settings, dialer: Dialer) {
    this.#context = context;
    this.#mission = mission;
    this.#settings = settings;
    this.#dialer = dialer;
  }

  /** Never throws: whatever goes wrong is that host's failure. */
  async visit(host: Host, destination: Destination, report: HostReport): Promise<Ending> {
    const [context, mission] = [this.#context, this.#mission];
    const { options, prompts, stop } = context;
    const { emit } = report;
    const dialogue: Dialogue = {
      emit,
      ask: (...args) => prompts.ask(...args),
      askOnce: (...args) => context.askOnce(...args),
      canAsk: () => prompts.available,
      isAsking: () => prompts.isAsking,
    };
    let transport: Transport | undefined;
    try {
      const request = requestFor(
        mission,
        settingsFor(host, this.#settings),
        { name: host.name, groups: host.groups },
        host.vars,
      );
      emit({ type: "activity", label: `Connecting to ${host.name}` });
      const connected = await this.#dialer.connect(destination, dialogue);
      transport = connected;
      const becomePassword = async (): Promise<string> => {
        if (!mission.mayBecome)
          throw new Error("The host asked for a sudo password that this run does not need");
        return context.sudoPassword(connected.user, connected.password ?? destination.password);
      };
      const placement = { build: this.#build.id, directory: options.remoteDir };
      const ending = await runOver(
        connected,
        { placement, executables: () => this.#loadExecutables(), dialogue },
        request,
        { emit, controller: mission.controllerFor(request), becomePassword, stop },
        context.kill,
      );
      if (ending === "done" || report.failure || stop.aborted) return ending;
      throw new Error("The run was stopped on the host before it had finished");
    } catch (error) {
      if (stop.aborted) return "interrupted";
      report.fail(transport && !(error instanceof ConnectError) ? "run" : "connect", error);
      return "failed";
    } finally {
      transport?.close();
    }
  }

  #loadExecutables(): Promise<Executables> {
    const binaries = this.#context.options.binaries ?? process.env.TROWEL_BINARIES;
    this.#executables ??= import("../ssh/executables.ts").then(
      (module) => new module.Executables(this.#build, binaries),
    );
    return this.#executables;
  }
}

/** Gives undefined if no host is named, and the run is a local one. */
export async function runOnHosts(
  context: Context,
  mission: Mission,
  settings: Settings,
): Promise<HostResult[] | undefined> {
  const { terminal, format, hasSpinner: spinner, stop } = context;
  const fleet = await readFleet(context);
  if (!fleet) return undefined;
  const { hosts, pace } = fleet;
  if (hosts.length === 0) {
    terminal.say(`Shard ${context.options.shard} has no hosts`);
    return [];
  }

  const dialer = await dialerFor(context, fleet.ssh);
  const run = new RemoteRun(context, mission, settings, dialer);
  const fleetView: FleetView | undefined =
    hosts.length > 1
      ? await (await import("../report/fleet-view.ts")).openFleetView(
          terminal,
          { format, spinner },
          hosts.length,
        )
      : undefined;
  const view: View = fleetView ?? new ListView(terminal, { format, spinner, namesHosts: false });
  const verdicts = new Map<Host, Verdict & HostResult>();

  async function account(
    host: Host,
    work: (report: HostReport) => Promise<Ending>,
    notStarted?: string,
  ): Promise<boolean> {
    const report = new HostReport(
      view,
      host.name,
      new Secrets(settingsFor(host, settings).secrets),
      settings.debug,
    );
    const ending = await work(report);
    if (mission.summarizes) report.summarize();
    verdicts.set(host, { host, ending, counts: report.counts, failure: report.failure, notStarted });
    fleetView?.finish(host.name, ending);
    return ending === "done";
  }

  context.handleInterrupts();
  const left = await schedule(hosts, pace, stop, (host) =>
    account(host, (report) => run.visit(host, fleet.destinationOf(host), report)),
  );
  const why = stop.aborted
    ? "the run was interrupted"
    : `more hosts failed than --maxFailures allows (${pace.maxFailures})`;
  for (const host of left) {
    const leaveOut = async ({ emit }: HostReport): Promise<Ending> => {
      emit({ type: "record", record: { skipped: "run", reason: `Not started: ${why}` } });
      return "interrupted";
    };
    await account(host, leaveOut, why);
  }
  dialer.close();
  view.close();
  const results = hosts.flatMap((host) => verdicts.get(host) ?? []);
  fleetView?.recap(results, fleet.everyHost);
  return results;
}

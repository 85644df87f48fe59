import os from "node:os";
import path from "node:path";
import { thisBuild } from "../build-stamp.ts";
import type { Ending, Settings } from "../engine/request.ts";
import { Secrets } from "../engine/secrets.ts";
import type { Host } from "../fleet/hosts.ts";
import { HostReport } from "../report/host-report.ts";
import { ListView } from "../report/views.ts";
import { Connection } from "../ssh/connection.ts";
import type { Executables } from "../ssh/executables.ts";
import { runOver } from "../ssh/remote-run.ts";
import { parseAddress, parsePort, type Target } from "../ssh/target.ts";
import type { Dialogue } from "../ssh/transport.ts";
import { errorMessage } from "../system/errors.ts";
import { currentUser } from "../system/os-info.ts";
import type { Context } from "./context.ts";
import { type HostResult, type Mission, requestFor } from "./dispatch.ts";
import type { Options } from "./options.ts";
import { UsageError } from "./usage-error.ts";

function readHosts(options: Options): Host[] {
  try {
    const port = options.port === undefined ? undefined : parsePort(options.port);
    return options.host.map(parseAddress).map((address) => ({
      name:
        address.port === undefined
          ? address.host
          : `${address.host.includes(":") ? `[${address.host}]` : address.host}:${address.port}`,
      host: address.host,
      port: address.port ?? port,
      user: address.user ?? options.user,
      groups: [],
      vars: {},
    }));
  } catch (error) {
    throw new UsageError(errorMessage(error));
  }
}

function targetOf(host: Host, { options, password, prompts }: Context): Target {
  return {
    host: host.host,
    port: host.port ?? 22,
    user: host.user ?? currentUser().name,
    identities: options.identity,
    password: host.password ?? password,
    knownHostsFiles: options.knownHosts
      ? [options.knownHosts]
      : [path.join(os.homedir(), ".ssh/known_hosts"), "/etc/ssh/ssh_known_hosts"],
    hostKeyCheck: options.hostKeyCheck ?? (prompts.available ? "ask" : "strict"),
    connectTimeout: 20,
  };
}

/** Gives undefined if no host is named, and the run is a local one. */
export async function runOnHosts(
  context: Context,
  mission: Mission,
  settings: Settings,
): Promise<HostResult[] | undefined> {
  const { options } = context;
  const hosts = readHosts(options);
  if (hosts.length === 0) {
    const lonely = (["port", "user", "identity"] as const).find((name) => options[name]?.length);
    if (lonely) throw new UsageError(`--${lonely} needs a host. Name one with --host`);
    return undefined;
  }

  const view = new ListView(context.terminal, {
    format: context.format,
    spinner: context.hasSpinner,
    namesHosts: hosts.length > 1,
  });
  const secrets = new Secrets(settings.secrets);
  const build = thisBuild();
  let loading: Promise<Executables> | undefined;
  const executables = (): Promise<Executables> => {
    loading ??= import("../ssh/executables.ts").then(
      (module) => new module.Executables(build, options.binaries ?? process.env.TROWEL_BINARIES),
    );
    return loading;
  };

  async function runOn(host: Host): Promise<HostResult> {
    const report = new HostReport(view, host.name, secrets, settings.debug);
    const { emit } = report;
    const dialogue: Dialogue = {
      emit,
      ask: (...args) => context.prompts.ask(...args),
      askOnce: (...args) => context.askOnce(...args),
    };
    let connection: Connection | undefined;
    let ending: Ending = "failed";
    try {
      const target = targetOf(host, context);
      const request = requestFor(mission, settings, { name: host.name, groups: host.groups }, host.vars);
      emit({ type: "activity", label: `Connecting to ${host.name}` });
      connection = await Connection.open(target, dialogue, context.stop);
      const becomePassword = async (): Promise<string> => {
        if (!mission.mayBecome)
          throw new Error("The host asked for a sudo password that this run does not need");
        return context.sudoPassword(target.user, connection?.password ?? target.password);
      };
      const bootstrap = { placement: { build: build.id, directory: options.remoteDir }, executables, emit };
      ending = await runOver(
        connection,
        bootstrap,
        request,
        { emit, controller: mission.controller, becomePassword, stop: context.stop },
        context.kill,
      );
    } catch (error) {
      if (context.stop.aborted) ending = "interrupted";
      else report.fail(connection ? "run" : "connect", error);
    } finally {
      connection?.close();
    }
    if (mission.summarizes) report.summarize();
    return { ending, counts: report.counts };
  }

  context.handleInterrupts();
  const results = await Promise.all(hosts.map(runOn));
  view.close();
  return results;
}

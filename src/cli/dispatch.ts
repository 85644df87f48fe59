import type { Ending, Request, Settings, Work } from "../engine/request.ts";
import { Secrets } from "../engine/secrets.ts";
import { serve } from "../engine/serve.ts";
import type { HostInfo } from "../expression/scope.ts";
import { HostReport } from "../report/host-report.ts";
import { ListView } from "../report/views.ts";
import type { Controller } from "../sdk/asserter.ts";
import type { Registry } from "../sdk/catalogue.ts";
import type { Json } from "../system/ledger.ts";
import { currentUser } from "../system/os-info.ts";
import type { Context } from "./context.ts";
import { HOST_OPTIONS } from "./host-options.ts";
import { EXIT } from "./usage-error.ts";

/** Something to do, on this machine or on each of the named hosts. */
export interface Mission {
  workFor(host: HostInfo, hostVars: Record<string, Json>): Work;
  asserters: Registry;
  /** What it serves depends on what that host was told. */
  controllerFor(request: Request): Controller;
  secrets: string[];
  summarizes: boolean;
  /** Only then is a host given the sudo password. */
  mayBecome: boolean;
}

export interface HostResult {
  ending: Ending;
  counts: HostReport["counts"];
}

/** The time in UTC, and a random end that tells apart runs of the same second. */
function newRunId(): string {
  const time = new Date().toISOString().replace(/[-:]/g, "").replace("T", "-").slice(0, 15);
  return `${time}-${Math.floor(Math.random() * 0x10000)
    .toString(16)
    .padStart(4, "0")}`;
}

export function requestFor(
  mission: Mission,
  settings: Settings,
  host: HostInfo,
  hostVars: Record<string, Json>,
): Request {
  return { ...mission.workFor(host, hostVars), settings, host };
}

async function runLocally(context: Context, mission: Mission, settings: Settings): Promise<HostResult> {
  const view = new ListView(context.terminal, {
    format: context.format,
    spinner: context.hasSpinner,
    namesHosts: false,
  });
  const report = new HostReport(view, undefined, new Secrets(settings.secrets), settings.debug);
  const request = requestFor(mission, settings, { name: "localhost", groups: [] }, {});
  const becomePassword = (): Promise<string> => context.sudoPassword(currentUser().name, context.password);
  context.handleInterrupts();
  let ending: Ending = "failed";
  try {
    ending = await serve(
      request,
      { emit: report.emit, controller: mission.controllerFor(request), becomePassword, stop: context.stop },
      mission.asserters,
    );
  } catch (error) {
    report.fail("run", error);
  }
  if (mission.summarizes) report.summarize();
  view.close();
  return { ending, counts: report.counts };
}

/** Carries out a mission and gives the exit status. */
export async function dispatch(context: Context, mission: Mission): Promise<number> {
  const { options } = context;
  const { assertOnly, diff, debug } = options;
  const settings: Settings = { runId: newRunId(), assertOnly, diff, debug, secrets: mission.secrets };
  const isRemote = Object.keys(HOST_OPTIONS).some((name) =>
    [options[name as keyof typeof HOST_OPTIONS]].flat().some(Boolean),
  );
  const remote = isRemote
    ? await (await import("./remote.ts")).runOnHosts(context, mission, settings)
    : undefined;
  const results = remote ?? [await runLocally(context, mission, settings)];

  if (context.stop.aborted) return EXIT.interrupted;
  if (results.some(({ ending }) => ending !== "done")) return EXIT.failed;
  const hasDrift = results.some(({ counts }) => counts.rectified + counts.wouldRectify > 0);
  return options.failOnDrift && hasDrift ? EXIT.drift : EXIT.done;
}

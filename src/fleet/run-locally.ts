import type { Channel, Ending } from "../engine/request.ts";
import type { HostLists } from "../expression/host-lists.ts";
import { HostReport } from "../report/host-report.ts";
import { openListView } from "../report/views.ts";
import { currentUser } from "../system/os-info.ts";
import type { HostResult, Job } from "./job.ts";
import type { Operator } from "./operator.ts";

const NO_HOSTS: HostLists = { hosts: '{"list":[]}' };

/** Never throws: whatever goes wrong is this machine's failure. */
export async function workHere(job: Job, operator: Operator, report: HostReport): Promise<Ending> {
  const { settings } = job;
  const host = { name: "localhost", groups: [] };
  try {
    const request = { ...job.workFor(host, {}, settings, NO_HOSTS), settings, host };
    const channel: Channel = {
      emit: report.emit,
      controller: job.controllerFor(request),
      becomePassword: (question) =>
        operator.answerSudo(question, {
          host: host.name,
          user: currentUser().name,
          password: operator.password,
        }),
      stop: operator.stop,
    };
    const { serve } = await import("../engine/serve.ts");
    // Only a run that has a controller restarts its host.
    return (await serve(request, channel, job.asserters)) as Ending;
  } catch (error) {
    report.fail("run", error);
    return "failed";
  }
}

export async function runLocally(job: Job, operator: Operator): Promise<HostResult> {
  const { terminal, format, hasSpinner: spinner } = operator;
  const view = await openListView(terminal, { format, spinner, namesHosts: false });
  const report = new HostReport(view, undefined, job.settings);
  operator.handleInterrupts();
  const ending = await workHere(job, operator, report);
  if (job.summarizes) report.summarize();
  view.close();
  return { ending, counts: report.counts };
}

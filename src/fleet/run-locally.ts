import type { Channel, Ending } from "../engine/request.ts";
import { serve } from "../engine/serve.ts";
import { HostReport } from "../report/host-report.ts";
import { ListView } from "../report/views.ts";
import { currentUser } from "../system/os-info.ts";
import type { HostResult, Job } from "./job.ts";
import type { Operator } from "./operator.ts";

export async function runLocally(job: Job, operator: Operator): Promise<HostResult> {
  const { terminal, format, hasSpinner: spinner, stop } = operator;
  const { settings } = job;
  const view = new ListView(terminal, { format, spinner, namesHosts: false });
  const report = new HostReport(view, undefined, settings);
  const host = { name: "localhost", groups: [] };
  const request = { ...job.workFor(host, {}, settings), settings, host };
  const channel: Channel = {
    emit: report.emit,
    controller: job.controllerFor(request),
    becomePassword: (question) =>
      operator.answerSudo(question, {
        host: host.name,
        user: currentUser().name,
        password: operator.password,
      }),
    stop,
  };
  operator.handleInterrupts();
  let ending: Ending = "failed";
  try {
    // Only a run that has a controller restarts its host.
    ending = (await serve(request, channel, job.asserters)) as Ending;
  } catch (error) {
    report.fail("run", error);
  }
  if (job.summarizes) report.summarize();
  view.close();
  return { ending, counts: report.counts };
}

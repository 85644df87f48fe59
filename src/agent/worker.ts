import fs from "node:fs";
import path from "node:path";
import { loadAsserters } from "../engine/asserter-needs.ts";
import { Executor } from "../engine/executor.ts";
import { RunState } from "../engine/run-state.ts";
import { keepStateOutOfHome } from "../journal/state-folder.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import type { User } from "../system/accounts/lookup.ts";
import { endAllPrograms } from "../system/processes.ts";
import { notOffered } from "./protocol-error.ts";
import type { ShellCall } from "./shell.ts";
import { controllerBehind, speakOnStdio } from "./stdio.ts";
import type { WorkerAnswer, WorkerCall, WorkerMethod, WorkerStart } from "./worker-protocol.ts";

/** Sets the real and saved ids too, so that neither this process nor its children can get root back. */
function dropPrivileges({ name, uid, gid, homeDir, shell }: User, newGroups: number[] = []): void {
  (process as NodeJS.Process & { initgroups(user: string, group: number): void }).initgroups(name, gid);
  if (newGroups.length > 0) process.setgroups?.([...(process.getgroups?.() ?? []), ...newGroups]);
  process.setgid?.(gid);
  process.setuid?.(uid);
  Object.assign(process.env, { HOME: homeDir, USER: name, LOGNAME: name, SHELL: shell });
}

/** Runs assertions as one user, for the agent or command that started it. */
export async function runWorker(catalogue: Catalogue, isCopy: boolean): Promise<void> {
  if (isCopy) {
    fs.unlinkSync(process.execPath);
    fs.rmdirSync(path.dirname(process.execPath));
  }
  keepStateOutOfHome();
  let run: { executor: Executor; state: RunState } | undefined;
  let work: Promise<unknown> = Promise.resolve();
  const beforeChange = async (): Promise<void> => void (await peer.call("beforeChange", null));

  async function start({ setup, needs, dropTo, newGroups }: WorkerStart): Promise<void> {
    if (dropTo) dropPrivileges(dropTo, newGroups);
    if (newGroups) Object.assign(process.env, setup.facts.env);
    const state = new RunState(setup.settings);
    const asserters = await loadAsserters(catalogue, needs);
    const executor = new Executor(
      setup,
      state,
      asserters,
      controllerBehind(() => peer),
    );
    run = { executor, state };
    executor.journal.onStart = async () => void (await peer.call("journalStarted", null));
    // The worker of a killed run may still be finishing its assertion.
    await executor.lock.take((holder) => peer.notice("print", `Waiting for ${holder} to end`));
  }

  async function answer(method: WorkerMethod, { args, update }: WorkerCall): Promise<WorkerAnswer> {
    if (!run) notOffered(method);
    const { executor, state } = run;
    state.apply(update);
    const mark = state.mark();
    const value: unknown = await (method === "closeJournal"
      ? executor.journal.close({ spared: args[0] as string[] })
      : Reflect.apply(executor[method], executor, method === "attempt" ? [...args, beforeChange] : args));
    return { value, update: state.since(mark) };
  }

  async function release(): Promise<void> {
    const executor = run?.executor;
    run = undefined;
    await executor?.journal.close().catch(() => {});
    executor?.lock.release();
  }

  const peer = speakOnStdio(
    {
      call(method, params) {
        if (method === "release") return work.catch(() => {}).then(release);
        work =
          method === "start"
            ? start(params as WorkerStart)
            : answer(method as WorkerMethod, params as WorkerCall);
        return work;
      },
      notice() {
        endAllPrograms();
        process.exit(130);
      },
      async *stream(method, params) {
        if (method !== "shell") notOffered(method);
        const call = params as ShellCall;
        const { runShell } = await import("./shell.ts");
        if (call.dropTo) dropPrivileges(call.dropTo);
        yield* runShell(call);
      },
    },
    (text) => peer.notice("print", text),
  );
  peer.mayDeflate = false;
  await peer.closed;
  await work.catch(() => {});
  await release();
}

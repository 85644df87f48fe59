import fs from "node:fs";
import path from "node:path";
import { Executor, type ExecutorSetup, type Task } from "../engine/executor.ts";
import { withCustomAsserters } from "../engine/serve.ts";
import { keepStateOutOfHome } from "../journal/state-folder.ts";
import type { ModuleBundle } from "../script/modules.ts";
import type { Registry } from "../script/validate.ts";
import type { ScriptNode } from "../sdk/node.ts";
import type { User } from "../system/accounts/lookup.ts";
import type { Json, Updates } from "../system/ledger.ts";
import { endAllPrograms } from "../system/processes.ts";
import { notOffered } from "./peer.ts";
import { controllerBehind, speakOnStdio } from "./stdio.ts";

export interface WorkerStart {
  setup: ExecutorSetup;
  modules: ModuleBundle | undefined;
  /** Set when the worker was started as root and must become this user by itself. */
  dropTo: User | undefined;
}

/** An order for a worker, with all that happened since its last one. */
export interface WorkerOrder {
  values: Updates<Json>;
  predictions: Updates<unknown>;
  /** The host may have changed. */
  stale: boolean;
  task: Task;
  node?: ScriptNode;
}

export interface WorkerAnswer {
  value: unknown;
  predictions: Updates<unknown>;
}

/** Sets the real and saved ids too, so that neither this process nor its children can get root back. */
function dropPrivileges({ name, uid, gid, homeDir, shell }: User): void {
  (process as NodeJS.Process & { initgroups(user: string, group: number): void }).initgroups(name, gid);
  process.setgid?.(gid);
  process.setuid?.(uid);
  Object.assign(process.env, { HOME: homeDir, USER: name, LOGNAME: name, SHELL: shell });
}

/** Runs assertions as one user, for the agent or command that started it. */
export async function runWorker(builtIns: Registry, isCopy: boolean): Promise<void> {
  if (isCopy) {
    fs.unlinkSync(process.execPath);
    fs.rmdirSync(path.dirname(process.execPath));
  }
  keepStateOutOfHome();
  let executor: Executor;
  let work: Promise<unknown> = Promise.resolve();

  async function start({ setup, modules, dropTo }: WorkerStart): Promise<void> {
    if (dropTo) dropPrivileges(dropTo);
    executor = new Executor(
      setup,
      await withCustomAsserters(builtIns, modules),
      controllerBehind(() => peer),
    );
  }

  async function obey(
    method: string,
    { values, predictions, stale, task, node }: WorkerOrder,
  ): Promise<WorkerAnswer> {
    const ledger = executor.machine.preview?.ledger;
    executor.values.apply(values);
    ledger?.apply(predictions);
    if (stale) executor.forget();
    const position = ledger?.position ?? 0;
    const beforeChange = async (): Promise<void> => void (await peer.call("beforeChange", null));
    const value =
      method === "evaluate" && node
        ? executor.evaluate(task, node)
        : await executor.attempt(task, beforeChange);
    return { value, predictions: ledger?.since(position) ?? [] };
  }

  const peer = speakOnStdio(
    {
      call(method, params) {
        work = method === "start" ? start(params as WorkerStart) : obey(method, params as WorkerOrder);
        return work;
      },
      notice() {
        endAllPrograms();
        process.exit(130);
      },
      stream: notOffered,
    },
    (text) => peer.notice("print", text),
  );
  await peer.closed;
  await work.catch(() => {});
}

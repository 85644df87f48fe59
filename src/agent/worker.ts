import fs from "node:fs";
import path from "node:path";
import { type AsserterNeeds, loadAsserters } from "../engine/asserter-needs.ts";
import { Executor, type ExecutorSetup, type Task } from "../engine/executor.ts";
import type { JournalOrder } from "../engine/journal-orders.ts";
import { keepStateOutOfHome } from "../journal/state-folder.ts";
import type { Catalogue } from "../sdk/catalogue.ts";
import type { ScriptNode } from "../sdk/node.ts";
import type { User } from "../system/accounts/lookup.ts";
import type { Json, Updates } from "../system/ledger.ts";
import { endAllPrograms } from "../system/processes.ts";
import { notOffered } from "./peer.ts";
import { controllerBehind, speakOnStdio } from "./stdio.ts";

export interface WorkerStart {
  setup: ExecutorSetup;
  needs: AsserterNeeds;
  /** Set when the worker was started as root and must become this user by itself. */
  dropTo: User | undefined;
}

/** An order for a worker, with all that happened since its last one. */
export interface WorkerOrder {
  values: Updates<Json>;
  predictions: Updates<unknown>;
  secrets: string[];
  /** The host may have changed. */
  stale: boolean;
  order:
    | { do: "evaluate"; task: Task; node: ScriptNode }
    | { do: "attempt"; task: Task }
    | { do: "closeJournal" }
    | JournalOrder;
}

export interface WorkerAnswer {
  value: unknown;
  secrets: string[];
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
export async function runWorker(catalogue: Catalogue, isCopy: boolean): Promise<void> {
  if (isCopy) {
    fs.unlinkSync(process.execPath);
    fs.rmdirSync(path.dirname(process.execPath));
  }
  keepStateOutOfHome();
  let executor: Executor | undefined;
  let work: Promise<unknown> = Promise.resolve();

  async function start({ setup, needs, dropTo }: WorkerStart): Promise<void> {
    if (dropTo) dropPrivileges(dropTo);
    executor = new Executor(
      setup,
      await loadAsserters(catalogue, needs),
      controllerBehind(() => peer),
    );
    executor.keeper.onJournal = async () => void (await peer.call("journalStarted", null));
    // The worker of a killed run may still be finishing its assertion.
    await executor.keeper.begin((holder) => peer.notice("print", `Waiting for ${holder} to end`));
  }

  function carryOut(executor: Executor, order: WorkerOrder["order"]): unknown {
    if (order.do === "evaluate") return executor.evaluate(order.task, order.node);
    if (order.do === "closeJournal") return executor.keeper.closeJournal();
    if (order.do !== "attempt") return executor.journal(order);
    return executor.attempt(order.task, async () => void (await peer.call("beforeChange", null)));
  }

  async function obey(
    executor: Executor,
    { values, predictions, secrets, stale, order }: WorkerOrder,
  ): Promise<WorkerAnswer> {
    const ledger = executor.machine.preview?.ledger;
    executor.values.apply(values);
    ledger?.apply(predictions);
    executor.secrets.learn(secrets);
    const known = executor.secrets.learnt.length;
    if (stale) executor.forget();
    const position = ledger?.position ?? 0;
    const value = await carryOut(executor, order);
    return {
      value,
      secrets: executor.secrets.learnt.slice(known),
      predictions: ledger?.since(position) ?? [],
    };
  }

  const peer = speakOnStdio(
    {
      call(_method, params) {
        work = executor ? obey(executor, params as WorkerOrder) : start(params as WorkerStart);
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
  await executor?.keeper.closeJournal().catch(() => {});
  executor?.keeper.end();
}

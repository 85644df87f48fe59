import type { AsserterNeeds } from "../engine/asserter-needs.ts";
import type { Executor, Outcome, Runner, Task } from "../engine/executor.ts";
import type { JournalAnswers, JournalOrder } from "../engine/journal-orders.ts";
import type { Channel } from "../engine/request.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { Unknowable } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";
import { System } from "../system/system.ts";
import { relayTo } from "./client.ts";
import { PLAN_FRAME_BYTES } from "./frames.ts";
import { Peer, PeerClosed } from "./peer.ts";
import { type StartedWorker, startWorker } from "./sudo.ts";
import type { WorkerAnswer, WorkerOrder, WorkerStart } from "./worker.ts";

/** A task has its item. With the whole list as well, a `forEach` would take the square of its length to send. */
function withoutList(task: Task): Task {
  const { forEach: _, ...value } = task.node.value;
  return { ...task, node: { ...task.node, value } };
}

/** The near end of a worker. It keeps the worker's copy of the run's state current. */
class Worker implements Runner {
  hasStopped = false;
  readonly #user: string;
  readonly #executor: Executor;
  readonly #process: StartedWorker;
  readonly #peer: Peer;
  readonly #sent = { values: 0, predictions: 0, secrets: 0, epoch: 0 };
  #beforeChange: (() => Promise<void>) | undefined;
  #isBusy = false;

  constructor(user: string, started: StartedWorker, executor: Executor, channel: Channel) {
    const relay = relayTo(channel.controller);
    this.#user = user;
    this.#executor = executor;
    this.#process = started;
    this.#peer = new Peer(
      started.child.stdout,
      started.child.stdin,
      {
        call: (method, params) => {
          if (method === "journalStarted") return executor.keeper.setUser(user, true);
          return method === "beforeChange" ? this.#beforeChange?.() : relay.call(method, params);
        },
        stream: relay.stream,
        notice: (_, text) => channel.emit({ type: "message", level: "info", text: String(text) }),
      },
      PLAN_FRAME_BYTES,
    );
    // Only a run that stops at once exits while a worker is busy.
    process.on("exit", () => {
      if (!this.#isBusy) return;
      this.#peer.notice("kill", null);
      this.#peer.flush();
    });
  }

  async start(start: WorkerStart): Promise<this> {
    await this.#call("start", start);
    return this;
  }

  async evaluate(task: Task, node: ScriptNode): Promise<Json> {
    return (await this.#order({ do: "evaluate", task: withoutList(task), node })) as Json;
  }

  async attempt(task: Task, beforeChange: () => Promise<void>): Promise<Outcome> {
    this.#beforeChange = beforeChange;
    const outcome = (await this.#order({ do: "attempt", task: withoutList(task) })) as Outcome;
    if (outcome.status !== "asserted") this.#executor.forget();
    return outcome;
  }

  async journal<Order extends JournalOrder>(order: Order): Promise<JournalAnswers[Order["do"]]> {
    try {
      return (await this.#order(order)) as JournalAnswers[Order["do"]];
    } finally {
      this.#executor.forget();
    }
  }

  async closeJournal(): Promise<void> {
    const isKept = await this.#order({ do: "closeJournal" });
    if (isKept === false) await this.#executor.keeper.setUser(this.#user, false);
  }

  async #order(order: WorkerOrder["order"]): Promise<unknown> {
    const { values, machine, secrets, epoch } = this.#executor;
    const ledger = machine.preview?.ledger;
    const sent = this.#sent;
    const news = {
      values: values.since(sent.values),
      predictions: ledger?.since(sent.predictions) ?? [],
      secrets: secrets.learnt.slice(sent.secrets),
      stale: sent.epoch !== epoch,
    };
    Object.assign(sent, { values: values.position, predictions: ledger?.position ?? 0, epoch });
    const answer = (await this.#call("obey", { order, ...news })) as WorkerAnswer;
    ledger?.apply(answer.predictions);
    sent.predictions = ledger?.position ?? 0;
    secrets.learn(answer.secrets);
    sent.secrets = secrets.learnt.length;
    return answer.value;
  }

  async #call(method: string, params: unknown): Promise<unknown> {
    this.#isBusy = true;
    try {
      return await this.#peer.call(method, params);
    } catch (error) {
      if (!(error instanceof PeerClosed)) throw error;
      this.hasStopped = true;
      throw new Error(
        `The process that runs assertions as ${this.#user} stopped. ${this.#process.complaints()}`.trim(),
      );
    } finally {
      this.#isBusy = false;
    }
  }

  async close(): Promise<void> {
    const { child } = this.#process;
    const exited =
      child.exitCode !== null ||
      child.signalCode !== null ||
      new Promise((resolve) => child.once("exit", resolve));
    this.#peer.end();
    await exited;
  }
}

/** One worker for each user that a run becomes, started at first need and kept for the run. */
export class Workers {
  readonly #executor: Executor;
  readonly #channel: Channel;
  readonly #needs: AsserterNeeds;
  readonly #started = new Map<string, Promise<Worker>>();
  #password: Promise<string> | undefined;

  constructor(executor: Executor, channel: Channel, needs: AsserterNeeds) {
    this.#executor = executor;
    this.#channel = channel;
    this.#needs = needs;
  }

  async for(name: string): Promise<Runner> {
    const { machine, setup } = this.#executor;
    const user = await new System(machine).accounts.findUser(/^\d+$/.test(name) ? Number(name) : name);
    if (!user) throw new Error(`Cannot become ${name}: there is no such user`);
    if (user.uid === machine.user.uid) return this.#executor;
    const known = this.#started.get(user.name);
    // One that was killed is replaced, or a rollback could not reach its journal.
    if (known && !(await known).hasStopped) return known;
    if (
      machine.preview &&
      !(await new System({ ...machine, preview: undefined }).accounts.findUser(user.name))
    ) {
      throw new Unknowable(`It runs as ${name}, who would be added first`);
    }

    const isRoot = machine.user.uid === 0;
    const password = (): Promise<string> => {
      this.#password ??= this.#channel.becomePassword();
      return this.#password;
    };
    // A refusal is kept too: trying a wrong password again could lock the account.
    const starting = startWorker(user.name, isRoot ? undefined : password).then((started) =>
      new Worker(user.name, started, this.#executor, this.#channel).start({
        setup,
        needs: this.#needs,
        dropTo: isRoot ? user : undefined,
      }),
    );
    this.#started.set(user.name, starting);
    return starting;
  }

  async retire(busy: Runner): Promise<void> {
    for (const [name, starting] of this.#started) {
      const worker = await starting.catch(() => undefined);
      if (!worker || worker === busy || name === "root") continue;
      this.#started.delete(name);
      await worker.closeJournal().finally(() => worker.close());
    }
  }

  /** A worker that has died leaves its journal open, which undo copes with. */
  async closeJournals(): Promise<void> {
    await Promise.allSettled(
      [...this.#started.values()].map(async (worker) => (await worker).closeJournal()),
    );
  }

  async close(): Promise<void> {
    await Promise.allSettled([...this.#started.values()].map(async (worker) => (await worker).close()));
  }
}

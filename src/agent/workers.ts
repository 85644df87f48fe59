import type { Executor } from "../engine/executor.ts";
import { type Channel, takePausedWorker } from "../engine/request.ts";
import { type RunState, START } from "../engine/run-state.ts";
import type { Outcome, Runner, Task } from "../engine/runner.ts";
import type { Holding } from "../journal/journal.ts";
import { codedError, NO_SUCH_USER, Unknowable } from "../system/errors.ts";
import { PLAN_FRAME_BYTES } from "./frames.ts";
import { Peer, PeerClosed } from "./peer.ts";
import { relayTo } from "./relay.ts";
import { type StartedWorker, startWorker } from "./sudo.ts";
import type { WorkerAnswer, WorkerCall, WorkerMethod, WorkerStart } from "./worker-protocol.ts";

/** Stands in a journal for the login user, with the groups that the run has given it. */
const REGROUPED = "the login user with its new groups";

/** The process that starts workers. */
interface Parent {
  executor: Executor;
  state: RunState;
  channel: Channel;
}

/** A task has its item. With the whole list as well, a `forEach` would take the square of its length to send. */
function withoutList(task: Task): Task {
  const { forEach: _, ...value } = task.node.value;
  return { ...task, node: { ...task.node, value } };
}

/** The near end of a worker. It keeps the worker's copy of the run's state current. */
class Worker implements Runner {
  hasStopped = false;
  readonly #user: string;
  #parent: Parent;
  readonly #process: StartedWorker;
  readonly #peer: Peer;
  #known = START;
  #beforeChange: (() => Promise<void>) | undefined;
  #isBusy = false;

  constructor(user: string, started: StartedWorker, parent: Parent) {
    const relay = (): ReturnType<typeof relayTo> => relayTo(this.#parent.channel.controller);
    this.#user = user;
    this.#parent = parent;
    this.#process = started;
    this.#peer = new Peer(
      started.child.stdout,
      started.child.stdin,
      {
        call: (method, params) => {
          if (method === "journalStarted") return this.#parent.executor.journal.setUser(user, "changes");
          return method === "beforeChange" ? this.#beforeChange?.() : relay().call(method, params);
        },
        stream: (method, params) => relay().stream(method, params),
        notice: (_, text) =>
          this.#parent.channel.emit({ type: "message", level: "info", text: String(text) }),
      },
      PLAN_FRAME_BYTES,
    );
    this.#peer.mayDeflate = false;
    // Only a run that stops at once exits while a worker is busy.
    const onExit = (): void => {
      if (!this.#isBusy) return;
      this.#peer.notice("kill", null);
      this.#peer.flush();
    };
    process.on("exit", onExit);
    started.child.once("exit", () => process.off("exit", onExit));
  }

  /** May be called again after `pause`. */
  async start(start: WorkerStart, parent = this.#parent): Promise<this> {
    [this.#parent, this.#known] = [parent, START];
    await this.#call("start", start);
    return this;
  }

  evaluate: Runner["evaluate"] = (...args) => this.#ask("evaluate", args);
  checkAhead: Runner["checkAhead"] = (tasks) => this.#ask("checkAhead", [tasks]);
  finalChecks: Runner["finalChecks"] = () => this.#ask("finalChecks", []);
  restartHost: Runner["restartHost"] = () => this.#ask("restartHost", []);
  listChanges: Runner["listChanges"] = (...args) => this.#ask("listChanges", args);
  reverse: Runner["reverse"] = (...args) => this.#ask("reverse", args);
  replay: Runner["replay"] = (...args) => this.#ask("replay", args);
  setFresh: Runner["setFresh"] = (...args) => this.#ask("setFresh", args);
  finishUndo: Runner["finishUndo"] = (...args) => this.#ask("finishUndo", args);

  attempt(task: Task, beforeChange: () => Promise<void>): Promise<Outcome> {
    this.#beforeChange = beforeChange;
    return this.#ask("attempt", [withoutList(task)]);
  }

  async closeJournal(): Promise<void> {
    const { journal } = this.#parent.executor;
    const holding = await this.#ask<Holding | null>("closeJournal", [await journal.keptRuns()]);
    if (holding) await journal.setUser(this.#user, holding);
  }

  async #ask<Value>(method: WorkerMethod, args: unknown[]): Promise<Value> {
    const { state, executor } = this.#parent;
    const call: WorkerCall = { args, update: state.since(this.#known) };
    this.#known = state.mark();
    try {
      const { value, update } = (await this.#call(method, call)) as WorkerAnswer;
      state.apply(update);
      this.#known = state.mark();
      return value as Value;
    } catch (error) {
      executor.forget();
      throw error;
    }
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

  /** Lets go of its lock and its state, and stays. */
  async pause(): Promise<void> {
    await this.#call("release", null);
  }

  /** For the end of a run, which need not wait for the process to go once it has let go of its lock. */
  async release(): Promise<void> {
    await this.pause().finally(() => this.#peer.end());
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
  readonly #parent: Parent;
  readonly #start: Omit<WorkerStart, "dropTo">;
  readonly #started = new Map<string, Promise<Worker>>();
  readonly #passwords = new Map<string, string>();
  #newGroups: number[] = [];

  constructor(parent: Parent, start: Omit<WorkerStart, "dropTo">) {
    this.#parent = parent;
    this.#start = start;
  }

  /** A password is kept, so that a worker can still be started for an undo when the controller has gone. */
  readonly #password: Channel["becomePassword"] = async (question) => {
    const owner = question.text === undefined ? (question.owner ?? "") : undefined;
    const answer =
      (owner === undefined ? undefined : this.#passwords.get(owner)) ??
      (await this.#parent.channel.becomePassword(question));
    if (owner !== undefined) this.#passwords.set(owner, answer);
    return answer;
  };

  async forgetRefusals(): Promise<void> {
    for (const [name, starting] of this.#started) await starting.catch(() => this.#started.delete(name));
  }

  /** Then a worker does the login user's work. */
  get hasNewGroups(): boolean {
    return this.#newGroups.length > 0;
  }

  async noticeNewGroups(): Promise<void> {
    const { user, accounts } = this.#parent.executor.newSystem();
    if (user.uid === 0 || !this.#started.has("root")) return;
    const held = process.getgroups?.() ?? [];
    this.#newGroups = (await accounts.groupsOf(user.name)).filter((gid) => !held.includes(gid));
  }

  async for(name: string): Promise<Runner> {
    if (name === REGROUPED) return this.#regrouped();
    const { executor } = this.#parent;
    const system = executor.newSystem();
    const user = await system.accounts.findUser(/^\d+$/.test(name) ? Number(name) : name);
    if (!user) throw codedError(NO_SUCH_USER, `Cannot become ${name}: there is no such user`);
    if (user.uid === system.user.uid) return this.hasNewGroups ? this.#regrouped() : executor;
    const known = this.#started.get(user.name);
    // One that was killed is replaced, or a rollback could not reach its journal.
    if (known && !(await known).hasStopped) return known;
    if (system.previewing && !(await executor.realSystem().accounts.findUser(user.name))) {
      throw new Unknowable(`It runs as ${name}, who would be added first`);
    }

    const isRoot = system.user.uid === 0;
    // A refusal is kept too: trying a wrong password again could lock the account.
    const anew = async (): Promise<Worker> => {
      const started = await startWorker(user.name, isRoot ? undefined : this.#password);
      const dropTo = started.isRoot ? user : undefined;
      return new Worker(user.name, started, this.#parent).start({ ...this.#start, dropTo });
    };
    const paused = user.name === "root" ? takePausedWorker(this.#parent.channel) : undefined;
    const starting =
      paused instanceof Worker
        ? paused.start({ ...this.#start, dropTo: undefined }, this.#parent).catch(anew)
        : anew();
    this.#started.set(user.name, starting);
    return starting;
  }

  /** Only root can give a process new groups. Its lock and its journal are apart from those of this process. */
  async #regrouped(): Promise<Runner> {
    const known = this.#started.get(REGROUPED);
    if (known && !(await known).hasStopped) return known;
    const { executor } = this.#parent;
    const { setup, needs } = this.#start;
    const dropTo = await executor.newSystem().accounts.needUser(setup.login);
    const own = {
      setup: { ...setup, login: setup.login + 2 ** 32 },
      needs,
      dropTo,
      newGroups: this.#newGroups,
    };
    const starting = startWorker("root", this.#password).then((started) =>
      new Worker(REGROUPED, started, this.#parent).start(own),
    );
    this.#started.set(REGROUPED, starting);
    return starting;
  }

  async running(): Promise<Runner[]> {
    const workers = await Promise.all(
      [...this.#started.values()].map((worker) => worker.catch(() => undefined)),
    );
    return workers.flatMap((worker) => (worker?.hasStopped === false ? worker : []));
  }

  async retire(busy: Runner): Promise<void> {
    for (const [name, starting] of this.#started) {
      const worker = await starting.catch(() => undefined);
      if (!worker || worker === busy || name === "root") continue;
      this.#started.delete(name);
      await worker.closeJournal().finally(() => worker.close());
    }
  }

  /** For an undo that is about to change this user. A refusal is forgotten too, as sudo may be about to return. */
  async dismiss(name: string): Promise<void> {
    const worker = await this.#started.get(name)?.catch(() => undefined);
    this.#started.delete(name);
    await worker?.close();
  }

  /** A worker that has died leaves its journal open, which undo copes with. */
  async closeJournals(): Promise<void> {
    await Promise.allSettled(
      [...this.#started.values()].map(async (worker) => (await worker).closeJournal()),
    );
  }

  /** With `keepsRoot`, that worker waits for the next turn. Any other could be in the way of a change to its user. */
  async close(keepsRoot: boolean): Promise<void> {
    const link = this.#parent.channel.controllerLink;
    const closing = [...this.#started].map(async ([name, starting]) => {
      const worker = await starting;
      if (!keepsRoot || !link || name !== "root") return worker.release();
      await worker.pause();
      link.pausedWorker = worker;
    });
    await Promise.allSettled(closing);
  }
}

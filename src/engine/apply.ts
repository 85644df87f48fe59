import { handlersOf } from "../script/plan.ts";
import type { Assertion, Script } from "../script/steps.ts";
import { isTrue } from "../sdk/condition.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { Assertions } from "./assertions.ts";
import { doubt } from "./doubt.ts";
import { failure, ReportedError } from "./events.ts";
import { HandlerQueue } from "./handler-queue.ts";
import type { Apply, Ending } from "./request.ts";
import type { Session } from "./session.ts";

/** Walks the tree of scripts, then runs the handlers that are owed. */
class Walk {
  readonly #work: Apply;
  readonly #session: Session;
  readonly #queue: HandlerQueue;
  readonly #assertions: Assertions;
  readonly #visited = new Set<number>();

  constructor(work: Apply, session: Session, queue: HandlerQueue) {
    this.#work = work;
    this.#session = session;
    this.#queue = queue;
    this.#assertions = new Assertions(session, queue);
  }

  /** Gives false if it stopped early. */
  async run(): Promise<boolean> {
    const { plan, vars } = this.#work;
    for (const [name, value] of Object.entries(vars)) this.#session.state.values.set(`vars.${name}`, value);
    if (!(await this.#script(plan.scripts.length - 1))) return false;
    for (const { name, assertion } of handlersOf(plan)) {
      if (!this.#queue.has(name)) continue;
      if (!(await this.#assertions.run(assertion, name))) return false;
      this.#queue.remove([name]);
    }
    // A handler whose work has not lasted is owed again, or the next run would find nothing to do.
    return this.#session.finalChecks({}, (handlers) => this.#queue.add(handlers));
  }

  async #script(index: number): Promise<boolean> {
    const script = this.#work.plan.scripts[index];
    if (!script || this.#visited.has(index)) return true;
    this.#visited.add(index);
    const { channel, executor } = this.#session;
    const { when, description } = script;

    let applies = !when;
    const decide = (node: ScriptNode): void => {
      applies = isTrue(executor.evaluate({ script: script.file }, node), node);
    };
    if (when && !this.#guarded("settings", when, decide)) return false;
    if (!applies) {
      this.#session.say("info", `Skipping ${script.root.filename}: its settings.when does not hold`);
      return true;
    }
    if (description !== undefined) channel.emit({ type: "record", record: { kind: "heading", description } });

    for (const include of script.includes) if (!(await this.#script(include))) return false;
    for (const [name, node] of script.vars) {
      if (Object.hasOwn(this.#work.vars, name)) continue;
      if (!this.#guarded("vars", node, () => this.#define(name, node, index, script))) return false;
    }
    for (const step of script.steps) {
      if (!this.#isSelected(step)) this.#assertions.skip(step);
      else if (!(await this.#assertions.run(step))) return false;
    }
    return true;
  }

  #define(name: string, node: ScriptNode, index: number, { file }: Script): void {
    const { executor, state } = this.#session;
    const local = name === "local" ? this.#work.locals[index] : undefined;
    state.notes.ledger.apply(local?.notes ?? []);
    state.secrets.learn(local?.secrets ?? []);
    if (local?.error) throw new ReportedError(local.error);
    const earlier = state.values.get("vars.local");
    const value = local
      ? { ...(isRecord(earlier) && earlier), ...local.values }
      : executor.evaluate({ script: file, holders: [`vars.${name}`] }, node);
    state.values.set(`vars.${name}`, value);
  }

  /** Reports an error outside any assertion. Gives false if the run must stop. */
  #guarded(part: string, node: ScriptNode, action: (node: ScriptNode) => void): boolean {
    const { channel, state, settings } = this.#session;
    try {
      action(node);
      return true;
    } catch (error) {
      const preview = error instanceof ReportedError ? undefined : state.preview;
      const reason = doubt(preview, error, `the ${part} at line ${node.line}`);
      if (reason) this.#session.say("warning", `${node.filename}:${node.line}: ${reason}`);
      else channel.emit(failure(part, error, settings.debug, node));
      return reason !== undefined;
    }
  }

  #isSelected({ tags: own }: Assertion): boolean {
    const { tags, skipTags } = this.#work;
    return (
      !own.some((tag) => skipTags.includes(tag)) &&
      (tags.length === 0 || own.some((tag) => tags.includes(tag)))
    );
  }
}

async function openQueue({ plan }: Apply, session: Session): Promise<HandlerQueue> {
  const { progress } = session.state;
  if (handlersOf(plan).length === 0) return new HandlerQueue(progress, undefined);
  const store = new (await import("../journal/pending.ts")).PendingHandlers(plan);
  const owed = store.owed();
  if (owed.length > 0) session.say("info", `Still owed from an earlier run: ${owed.join(", ")}`);
  progress.queuedHandlers = owed;
  return new HandlerQueue(progress, session.settings.assertOnly ? undefined : store);
}

export async function apply(work: Apply, session: Session): Promise<Ending> {
  const queue = await openQueue(work, session);
  if (await new Walk(work, session, queue).run()) return "done";
  if (queue.names.length > 0 && !session.settings.assertOnly)
    session.say("warning", `The next run will run these handlers: ${queue.names.join(", ")}`);
  return session.channel.stop.aborted ? "interrupted" : "failed";
}

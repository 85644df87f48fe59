import { assertionsOf, handlersOf, inWrittenOrder, namesIn, type PlannedAssertion } from "../script/plan.ts";
import { isTrue } from "../sdk/condition.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { ReportedError, reportError } from "./events.ts";
import { HandlerQueue } from "./handler-queue.ts";
import type { Apply, Ending } from "./request.ts";
import type { Session } from "./session.ts";
import { Steps } from "./steps.ts";

/** Walks the tree of scripts, then runs the handlers that are owed. */
class Application {
  readonly #work: Apply;
  readonly #session: Session;
  readonly #queue: HandlerQueue;
  readonly #steps: Steps;
  readonly #visited = new Set<number>();

  constructor(work: Apply, session: Session, queue: HandlerQueue) {
    this.#work = work;
    this.#session = session;
    this.#queue = queue;
    this.#steps = new Steps(session, queue);
  }

  /** Gives false if it stopped early. */
  async run(): Promise<boolean> {
    const { plan, vars } = this.#work;
    for (const [name, value] of Object.entries(vars))
      this.#session.executor.values.set(`vars.${name}`, value);
    if (!(await this.#script(plan.scripts.length - 1))) return false;
    for (const handler of handlersOf(plan.scripts)) {
      if (!this.#queue.has(handler.name)) continue;
      if (!(await this.#steps.run({ script: handler.script, node: handler.node }, handler.name)))
        return false;
      this.#queue.remove([handler.name]);
    }
    return true;
  }

  async #script(index: number): Promise<boolean> {
    const script = this.#work.plan.scripts[index];
    if (!script || this.#visited.has(index)) return true;
    this.#visited.add(index);
    const { channel, executor } = this.#session;
    const settings = member(script.root, "settings");

    const when = member(settings, "when");
    let applies = !when;
    const decide = (node: ScriptNode): void => {
      applies = isTrue(executor.evaluate({ script: script.file }, node), node);
    };
    if (when && !this.#guarded("settings", when, decide)) return false;
    if (!applies) {
      channel.emit({
        type: "message",
        level: "info",
        text: `Skipping ${script.root.filename}: its settings.when does not hold`,
      });
      return true;
    }
    const description = member(settings, "description");
    if (description?.type === "string")
      channel.emit({ type: "record", record: { description: description.value } });

    for (const include of script.includes) if (!(await this.#script(include))) return false;
    for (const [name, node] of inWrittenOrder(member(script.root, "vars"))) {
      if (Object.hasOwn(this.#work.vars, name)) continue;
      if (!this.#guarded("vars", node, () => this.#define(name, node, index, script.file))) return false;
    }
    for (const assertion of assertionsOf(script)) {
      if (!this.#isSelected(assertion)) this.#steps.skip(assertion);
      else if (!(await this.#steps.run(assertion))) return false;
    }
    return true;
  }

  #define(name: string, node: ScriptNode, index: number, script: string): void {
    const { executor } = this.#session;
    const local = name === "local" ? this.#work.locals[index] : undefined;
    if (local?.error) throw new ReportedError(local.error);
    const earlier = executor.values.get("vars.local");
    const value = local
      ? { ...(isRecord(earlier) && earlier), ...local.values }
      : executor.evaluate({ script }, node);
    executor.values.set(`vars.${name}`, value);
  }

  /** Reports an error outside any assertion. Gives false if the run must stop. */
  #guarded(part: string, node: ScriptNode, action: (node: ScriptNode) => void): boolean {
    const { channel, executor } = this.#session;
    try {
      action(node);
      return true;
    } catch (error) {
      const reason = error instanceof ReportedError ? undefined : executor.doubt(error);
      if (reason) {
        channel.emit({ type: "message", level: "warning", text: `${node.filename}:${node.line}: ${reason}` });
        executor.machine.preview?.loseTrack(`the ${part} at line ${node.line}`, true);
      } else {
        channel.emit({
          type: "record",
          record: { failed: part, error: reportError(error, node, executor.setup.settings.debug) },
        });
      }
      return reason !== undefined;
    }
  }

  #isSelected({ node }: PlannedAssertion): boolean {
    const { tags, skipTags } = this.#work;
    const own = namesIn(member(node, "tags"));
    return (
      !own.some((tag) => skipTags.includes(tag)) &&
      (tags.length === 0 || own.some((tag) => tags.includes(tag)))
    );
  }
}

async function openQueue({ plan }: Apply, { channel, executor }: Session): Promise<HandlerQueue> {
  if (handlersOf(plan.scripts).length === 0) return new HandlerQueue([], undefined);
  const store = new (await import("../journal/pending.ts")).PendingHandlers(plan);
  const owed = store.owed();
  if (owed.length > 0)
    channel.emit({
      type: "message",
      level: "info",
      text: `Still owed from an earlier run: ${owed.join(", ")}`,
    });
  return new HandlerQueue(owed, executor.setup.settings.assertOnly ? undefined : store);
}

export async function apply(work: Apply, session: Session): Promise<Ending> {
  const { channel, executor } = session;
  const queue = await openQueue(work, session);
  if (await new Application(work, session, queue).run()) return "done";
  if (queue.names.length > 0 && !executor.setup.settings.assertOnly) {
    channel.emit({
      type: "message",
      level: "warning",
      text: `The next run will run these handlers: ${queue.names.join(", ")}`,
    });
  }
  return channel.stop.aborted ? "interrupted" : "failed";
}

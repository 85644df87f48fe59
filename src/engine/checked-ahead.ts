import { isExpression } from "../expression/syntax.ts";
import type { Assertion, Step } from "../script/steps.ts";
import type { ScriptNode } from "../sdk/node.ts";
import type { Outcome, Runner, Task } from "./runner.ts";
import type { Session } from "./session.ts";

const [FIRST_REACH, LONGEST_REACH] = [32, 1000];

const isLiteral = (node: ScriptNode | undefined): boolean =>
  node?.type !== "string" || !isExpression(node.value);

/**
 * Each call to a worker costs more than checking a file does. So once an assertion has held there, those that follow
 * are checked in one call, as far as they hold too. Nothing is changed ahead of its turn.
 */
export class CheckedAhead {
  /** The worker on which the last assertion held, with the name that it was asked for by. */
  #held: { runner: Runner; user: string } | undefined;
  readonly #session: Session;
  /** Last first. */
  #checked: [Task, Outcome][] = [];
  #epoch = 0;
  /** It grows while assertions hold, so that a run with many changes prepares few tasks in vain. */
  #reach = FIRST_REACH;

  constructor(session: Session) {
    this.#session = session;
  }

  get isWanted(): boolean {
    return this.#held !== undefined && this.#checked.length === 0;
  }

  /** Whether nothing that happens between two assertions that hold could bear on it, and checking it twice does no harm. */
  #suits(step: Step): step is Assertion {
    if (step.kind !== "assert") return false;
    const { isBuiltIn, declaration } = this.#session.asserters.get(step.asserter) ?? {};
    const { when, forEach, env, timeout, failedWhen, vars, become } = step;
    const isPlain =
      (when ?? forEach ?? env ?? timeout ?? failedWhen) === undefined &&
      vars.length === 0 &&
      isLiteral(become);
    const onlyLooks =
      isBuiltIn === true && (declaration?.kind ?? "state") === "state" && !declaration?.args?.command;
    return isPlain && onlyLooks;
  }

  /** `taskFor` gives a step's task and user, or undefined if it is left out. */
  async check(
    steps: Step[],
    from: number,
    taskFor: (step: Assertion, offset: number) => Promise<[Task, user: string | undefined] | undefined>,
  ): Promise<void> {
    const [held, tasks] = [this.#held, [] as Task[]];
    this.#held = undefined;
    for (const step of steps.slice(from, from + this.#reach)) {
      const [task, user] = (this.#suits(step) && (await taskFor(step, tasks.length))) || [];
      if (!task || user !== held?.user) break;
      tasks.push(task);
    }
    // A worker that has died is noticed by the next attempt.
    const outcomes =
      tasks.length > 1 ? await held?.runner.checkAhead(tasks).catch(() => undefined) : undefined;
    if (!outcomes) return;
    this.#reach = Math.min(Math.max(4 * outcomes.length, FIRST_REACH), LONGEST_REACH);
    this.#checked = outcomes
      .map((outcome, index): [Task, Outcome] => [tasks[index] as Task, outcome])
      .reverse();
    this.#epoch = this.#session.state.epoch;
  }

  /** Gives what is known of a task already, or else makes the attempt. */
  async attempt(task: Task, runner: Runner, user: string, attempt: () => Promise<Outcome>): Promise<Outcome> {
    const outcome = await this.#outcomeOf(task, attempt);
    this.#held = outcome.status === "asserted" ? { runner, user } : undefined;
    return outcome;
  }

  async #outcomeOf(task: Task, attempt: () => Promise<Outcome>): Promise<Outcome> {
    const [own, known] = this.#checked.pop() ?? [];
    const isValid =
      own?.node === task.node && own.step === task.step && this.#epoch === this.#session.state.epoch;
    if (isValid && known && !known.isUntried) return known;
    this.#checked = [];
    return attempt();
  }
}

import { readsName } from "../expression/reads.ts";
import { isExpression } from "../expression/syntax.ts";
import { namesIn } from "../script/compile.ts";
import { becomeShape, envShape, forEachShape, notifyShape } from "../script/grammar.ts";
import type { Plan } from "../script/plan.ts";
import { type DeclaredHandler, handlersOfScope } from "../script/scopes.ts";
import type { Step } from "../script/steps.ts";
import { isTrue } from "../sdk/condition.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { Misfits, type Shape } from "../sdk/shape.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { textsIn } from "../secrets/masking.ts";
import type { Json } from "../system/ledger.ts";
import { type Frame, type HandlerRef, labelOf } from "./frame.ts";
import type { Runner, Site } from "./runner.ts";
import type { Session } from "./session.ts";

export function parsed<T>(shape: Shape<T>, value: unknown, subject: string, node: ScriptNode): T {
  try {
    return shape.parse(value);
  } catch (error) {
    throw error instanceof Misfits ? error.locate(subject, node)[0] : error;
  }
}

export const siteOf = (script: string, { item, scope, layers }: Frame): Site => ({
  script,
  item,
  scope,
  layers,
});

/** Works out the frame inside a step, from the keys that any step may have. */
export class Frames {
  readonly #plan: Plan;
  readonly #session: Session;
  readonly #handlers = new Map<number | undefined, DeclaredHandler[]>();

  constructor(plan: Plan, session: Session) {
    this.#plan = plan;
    this.#session = session;
  }

  newPrefix(): string {
    return `${++this.#session.state.progress.scopes}/`;
  }

  /** As the login user. */
  evaluate(script: string, frame: Frame, node: ScriptNode, more?: Partial<Site>): Json {
    return this.#session.executor.evaluate({ ...siteOf(script, frame), ...more }, node);
  }

  /** As the step's user. Only `fs` depends on that, so a skipped step seldom needs sudo, or its user to exist. */
  async evaluateFor(step: Step, frame: Frame, node: ScriptNode, more?: Partial<Site>): Promise<Json> {
    const { script, become } = step;
    const isOwn = (become ?? frame.become) === undefined || !readsName(node, "fs");
    if (isOwn) return this.evaluate(script, frame, node, more);
    const runner = await this.runner(this.withBecome(script, frame, become));
    return runner.evaluate({ ...siteOf(script, frame), ...more }, node);
  }

  async runner({ become }: Frame): Promise<Runner> {
    try {
      return await this.#session.runnerFor(become?.user);
    } catch (error) {
      const isPlaced = !become || !(error instanceof Error) || error instanceof ScriptError;
      throw isPlaced ? error : new ScriptError(error.message, become.place, { cause: error });
    }
  }

  withBecome(script: string, frame: Frame, node: ScriptNode | undefined): Frame {
    if (!node) return frame;
    const user = parsed(becomeShape, this.evaluate(script, frame, node), '"become"', node);
    const place = { filename: node.filename, line: node.line, column: node.column };
    return { ...frame, become: user === false ? undefined : { user: user === true ? "root" : user, place } };
  }

  /** With the keys that need no evaluation, which also hold for an error in the others. */
  withMarks({ secret, ignoreErrors, tags }: Step, frame: Frame): Frame {
    if (secret === undefined && ignoreErrors === undefined && tags.length === 0) return frame;
    return {
      ...frame,
      secret: secret ?? frame.secret,
      ignoreErrors: ignoreErrors ?? frame.ignoreErrors,
      tags: [...frame.tags, ...tags],
    };
  }

  define(prefix: string, name: string, value: Json, isSecret: boolean | undefined): void {
    const { values, secrets } = this.#session.state;
    if (isSecret) secrets.learn(textsIn(value));
    values.set(`${prefix}vars.${name}`, value);
  }

  /** A variable that fails is left out, and its error given back: a false `when` excuses it. */
  async #withVars(step: Step, frame: Frame, named: string | undefined): Promise<[Frame, errors: unknown[]]> {
    if (named === undefined && step.vars.length === 0) return [frame, []];
    const prefix = this.newPrefix();
    const inner = { ...frame, layers: [prefix, ...frame.layers] };
    const errors: unknown[] = [];
    if (named !== undefined) this.define(prefix, named, frame.item ?? null, false);
    for (const [name, node] of step.vars) {
      try {
        this.define(
          prefix,
          name,
          await this.evaluateFor(step, inner, node, { holders: [`vars.${name}`] }),
          false,
        );
      } catch (error) {
        errors.push(error);
      }
    }
    return [inner, errors];
  }

  /** Undefined if the step has no `forEach`. Those of its variables that need no item can be read there. */
  async items(step: Step, outer: Frame): Promise<Json[] | undefined> {
    const { forEach } = step;
    if (!forEach) return undefined;
    const [frame] = await this.#withVars(step, outer, undefined);
    try {
      return parsed(forEachShape, await this.evaluateFor(step, frame, forEach), '"forEach"', forEach);
    } catch (error) {
      // A `when` that is false without any item excuses a `forEach` that has nothing to read.
      if (await this.applies(step, frame).catch(() => true)) throw error;
      return [];
    }
  }

  withItem(frame: Frame, item: Json, index: number): Frame {
    const own = frame.secret ? `#${index + 1}` : labelOf(item, index);
    return { ...frame, item, itemLabel: frame.itemLabel === undefined ? own : `${frame.itemLabel}, ${own}` };
  }

  async applies(step: Step, frame: Frame): Promise<boolean> {
    const { when } = step;
    return !when || isTrue(await this.evaluateFor(step, frame, when), when);
  }

  /** Undefined if its `when` is false. `frame` has the item already. */
  async enter(step: Step, outer: Frame): Promise<Frame | undefined> {
    const { script, when, env, notify } = step;
    let [frame, errors] =
      step.as === undefined && step.vars.length === 0
        ? [outer, []]
        : await this.#withVars(step, outer, step.as);
    if (
      when &&
      !(await this.applies(step, frame).catch((error: unknown) => Promise.reject(errors[0] ?? error)))
    )
      return undefined;
    if (errors.length > 0) throw errors[0];

    frame = this.withBecome(script, frame, step.become);
    if (env) {
      const own = parsed(envShape, (await this.evaluateFor(step, frame, env)) ?? {}, '"env"', env);
      if (frame.secret) this.#session.state.secrets.learn(Object.values(own));
      frame = { ...frame, env: { ...frame.env, ...own } };
    }
    if (!notify) return frame;
    const names = parsed(notifyShape, this.evaluate(script, frame, notify) ?? [], '"notify"', notify);
    return { ...frame, notify: names.map((name) => this.#findHandler(name, frame, notify)) };
  }

  /** For a preview that could not enter a step. */
  mayNotify({ notify }: Step, frame: Frame): HandlerRef[] {
    const own = notify
      ? namesIn(notify)
          .filter((name) => !isExpression(name))
          .map((name) => this.#findHandler(name, frame, notify))
      : frame.notify;
    return [...own, ...frame.outerNotify];
  }

  handlersOf(part: number | undefined): DeclaredHandler[] {
    const handlers = this.#handlers.get(part) ?? handlersOfScope(this.#plan, part);
    this.#handlers.set(part, handlers);
    return handlers;
  }

  #findHandler(name: string, { scope, part, handler: from }: Frame, place: ScriptNode): HandlerRef {
    const [own, shared] = [this.handlersOf(part), this.handlersOf(undefined)];
    const at = own.findIndex((handler) => handler.name === name);
    if (at >= 0 && at <= own.findIndex((handler) => handler.name === from))
      throw new ScriptError(
        `Handlers run in the order declared, so "${from}" can notify only those below it`,
        place,
      );
    const found = own[at] ?? shared.find((handler) => handler.name === name);
    if (found) return { scope: at >= 0 ? scope : "", script: found.script, name };
    const known = [...new Set([...own, ...shared].map((handler) => handler.name))];
    throw new ScriptError(`Unknown handler "${name}"${didYouMean(name, known)}`, place);
  }
}

import type { Script, Use } from "../script/steps.ts";
import { isTrue } from "../sdk/condition.ts";
import { member, placeText, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import { HIDDEN } from "../secrets/masking.ts";
import { doubt } from "./doubt.ts";
import { ReportedError, reportError } from "./events.ts";
import type { Frame } from "./frame.ts";
import type { Frames } from "./frames.ts";
import type { Apply } from "./request.ts";
import type { Refusal } from "./run-state.ts";
import type { Session } from "./session.ts";

/** What comes before a script's steps: its parameters, its settings and its variables. */
export class Scripts {
  readonly #work: Apply;
  readonly #session: Session;
  readonly #frames: Frames;

  constructor(work: Apply, session: Session, frames: Frames) {
    this.#work = work;
    this.#session = session;
    this.#frames = frames;
  }

  at(index: number): Script {
    return this.#work.plan.scripts[index] as Script;
  }

  /** The frame in which a `use` runs its script. Throws what is wrong with its `with`. */
  async frameOf(use: Use, outer: Frame): Promise<Frame> {
    const { path, target, args, node } = use;
    const label = outer.itemLabel === undefined ? path : `${path}[${outer.itemLabel}]`;
    const frame: Frame = {
      ...outer,
      usedAt: [placeText(member(node, "use") ?? node), ...outer.usedAt],
      partLabel: outer.partLabel === undefined ? label : `${outer.partLabel} > ${label}`,
      itemLabel: undefined,
    };
    const params = this.at(target).params;
    if (!params) return frame;
    const holders = params.map(({ name }) => `vars.${name}`);
    const given = args ? await this.#frames.evaluateFor(use, outer, args, { holders }) : null;
    const { enterPart } = await import("./parts.ts");
    const call = { index: target, name: path, given, node: args ?? node };
    return enterPart(this.at(target), call, frame, this.#frames, this.#session.state);
  }

  /** Asks `settings.when`. A part that no `use` has opened, as one that is run directly, is opened here. */
  async open(index: number, outer: Frame): Promise<Frame | Refusal> {
    const script = this.at(index);
    const { file, root, when, description, tags, params } = script;
    let frame = tags.length > 0 ? { ...outer, tags: [...outer.tags, ...tags] } : outer;
    if (params && outer.part !== index) {
      const { enterPart } = await import("./parts.ts");
      const call = { index, name: root.filename, given: null, node: member(root, "params") ?? root };
      const refusal = this.#guarded("params", call.node, frame, () => {
        frame = enterPart(script, call, frame, this.#frames, this.#session.state);
      });
      if (refusal) return refusal;
    }
    let applies = !when;
    const refusal =
      when &&
      this.#guarded("settings", when, frame, () => {
        applies = isTrue(this.#frames.evaluate(file, frame, when), when);
      });
    if (refusal === "failed") return refusal;

    // A part may be used a thousand times, and says these things once.
    const { said } = this.#session.state.progress;
    const saying = `${index} ${applies}`;
    if (!frame.isQuiet && !said[saying]) {
      said[saying] = true;
      if (!applies)
        this.#session.say("routine", `Skipping ${root.filename}: its settings.when does not hold`);
      else if (description !== undefined)
        this.#session.channel.emit({ type: "record", record: { kind: "heading", description } });
    }
    return applies ? frame : "skipped";
  }

  /** Defines the script's variables, and gives the frame of its steps. */
  begin(index: number, outer: Frame): Frame | Refusal {
    const { file, vars, become, handlers } = this.at(index);
    for (const [name, node] of vars) {
      if (outer.scope === "" && Object.hasOwn(this.#work.vars, name)) continue;
      if (this.#guarded("vars", node, outer, () => this.#define(name, node, index, outer)) === "failed")
        return "failed";
    }
    let frame = outer;
    const refusal =
      become &&
      this.#guarded("settings", become, outer, () => {
        frame = this.#frames.withBecome(file, outer, become);
      });
    if (refusal) return refusal;
    if (handlers.length > 0 || frame.part === index)
      this.#session.state.progress.entered[frame.scope + index] = { script: index, frame };
    return frame;
  }

  #define(name: string, node: ScriptNode, index: number, frame: Frame): void {
    const { values, notes, secrets } = this.#session.state;
    const local = name === "local" ? this.#work.locals[index] : undefined;
    notes.ledger.apply(local?.notes ?? []);
    secrets.learn(local?.secrets ?? []);
    if (local?.error) throw new ReportedError(local.error);
    const earlier = local && (values.get(`${frame.scope}vars.local`) ?? values.get("vars.local"));
    const value = local
      ? { ...(isRecord(earlier) && earlier), ...local.values }
      : this.#frames.evaluate(this.at(index).file, frame, node, { holders: [`vars.${name}`] });
    this.#frames.define(frame.scope, name, value, false);
  }

  /** Reports an error outside any step. One that a preview doubts is only a warning. */
  #guarded(name: string, node: ScriptNode, frame: Frame, action: () => void): Refusal | undefined {
    const { state, settings } = this.#session;
    try {
      action();
      return undefined;
    } catch (cause) {
      if (frame.isQuiet) return "skipped";
      const preview = cause instanceof ReportedError ? undefined : state.preview;
      const reason = doubt(preview, cause, `the ${name} at line ${node.line}`);
      if (reason) {
        this.#session.say("warning", `${node.filename}:${node.line}: ${frame.secret ? HIDDEN : reason}`);
        return "skipped";
      }
      const error = {
        ...reportError(cause, node, settings.debug && !frame.secret),
        ...(frame.secret && { message: HIDDEN }),
        ...(frame.usedAt.length > 0 && { usedAt: frame.usedAt }),
      };
      const ignored = frame.ignoreErrors || frame.isRescued || undefined;
      this.#session.report({ status: "failed", name, error, ignored, part: frame.partLabel });
      return "failed";
    }
  }
}

import { readsName } from "../expression/reads.ts";
import type { Assertion } from "../script/steps.ts";
import { mapStrings, type ScriptNode } from "../sdk/node.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import type { LoopAhead } from "../system/loop-ahead.ts";
import type { Frame } from "./frame.ts";
import type { Frames } from "./frames.ts";
import type { Attempt, Outcome } from "./runner.ts";

const MOST_AHEAD = 200;
/** It also matches some text that is no read at all, which only keeps a loop from being joined. */
const CHANGING_FACT =
  /\bos\b(?!\.(platform|arch|id|versionId|majorVersion|codename|family|packageManager)\b)/;

interface Foreseen {
  index: number;
  label: string | undefined;
  /** Whose change it is, and who hears of it. Undefined if the item cannot be evaluated. */
  manner?: string;
  args: LoopAhead["later"][number];
}

/** Whether an earlier item's change could make it give another value. */
function mayChange(node: ScriptNode | undefined): boolean {
  if (readsName(node, "fs", "results")) return true;
  let asksHost = false;
  if (node && readsName(node, "os"))
    mapStrings(node, ({ value }) => {
      asksHost ||= CHANGING_FACT.test(value);
    });
  return asksHost;
}

/** Tells each item of an assertion's `forEach` of the later ones, so that one question or change can serve many. */
export class LookAhead {
  readonly #items: Foreseen[];
  /** By index: the items that an earlier one has changed, until they have their turn. */
  readonly #early = new Map<number, Outcome | "unfinished">();
  #mayJoin: boolean;

  static async of(
    step: Assertion,
    outer: Frame,
    items: Json[],
    frames: Frames,
  ): Promise<LookAhead | undefined> {
    const { args, when, become, env, notify, vars } = step;
    const nodes = [args, when, become, env, notify, ...vars.map(([, node]) => node)];
    if (!args || outer.secret || nodes.some(mayChange)) return undefined;
    const foreseen: Foreseen[] = [];
    for (const [index, item] of items.entries()) {
      const itemFrame = frames.withItem(outer, item, index);
      const place = { index, label: itemFrame.itemLabel };
      try {
        const frame = await frames.enter(step, itemFrame);
        if (!frame) continue;
        const values = frames.evaluate(step.script, frame, args);
        const manner = JSON.stringify([frame.become?.user, frame.env, frame.notify]);
        foreseen.push({ ...place, manner, args: isRecord(values) ? (values as Foreseen["args"]) : {} });
      } catch {
        // The item reports its own error when its turn comes.
        foreseen.push({ ...place, args: {} });
      }
    }
    // Each of these is about one item's own change.
    return new LookAhead(foreseen, step.timeout === undefined && !step.failedWhen && !step.changedWhen);
  }

  constructor(items: Foreseen[], mayJoin: boolean) {
    this.#items = items.reverse();
    this.#mayJoin = mayJoin;
  }

  /** Takes the place of `runner.attempt` for one item. Call it for the items in order. */
  attemptAt(index: number): Attempt {
    while ((this.#items.at(-1)?.index ?? index) < index) this.#items.pop();
    const [own, ...rest] = this.#items.slice(-MOST_AHEAD).reverse();
    const end = rest.findIndex(({ manner }) => manner !== own?.manner);
    const later = own?.index === index ? rest.slice(0, end < 0 ? undefined : end) : [];

    return async (runner, task, beforeChange) => {
      const early = this.#early.get(index);
      this.#early.delete(index);
      if (typeof early === "object") return early;
      const turn = early ? "mend" : this.#mayJoin ? "join" : undefined;
      const ahead = { later: later.map(({ args }) => args), turn } as const;
      const outcome = await runner.attempt({ ...task, ahead }, beforeChange);
      this.#keep(outcome, later);
      const isMended = early && outcome.status === "asserted";
      return isMended ? { ...outcome, status: "rectified", touched: true } : outcome;
    };
  }

  #keep({ joint, status, reason }: Outcome, later: Foreseen[]): void {
    if (joint?.hasFailed) this.#mayJoin = false;
    for (const [offset, { index }] of later.entries()) {
      const early = joint?.outcomes[offset];
      if (early === "unfinished") this.#early.set(index, early);
      else if (early)
        this.#early.set(index, {
          ...early,
          status: status === "wouldRectify" ? status : "rectified",
          reason,
          touched: true,
        });
    }
  }

  /** For a loop that has ended: what it changed and has no record of, in words. */
  get unreported(): string | undefined {
    const labels = this.#items.filter(({ index }) => this.#early.has(index)).map(({ label }) => label);
    if (labels.length === 0) return undefined;
    return `The loop ended early, but its transaction also took in these later items: ${labels.reverse().join(", ")}`;
  }
}

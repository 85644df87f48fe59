import { type Plan, withInnerSteps } from "./plan.ts";
import type { Step } from "./steps.ts";

/** `quietly` is for a `set` or a `share` that the tags leave out: the steps that they pick may need its values. */
export type Selected = "yes" | "quietly" | "no";

export interface Tags {
  tags: string[];
  skipTags: string[];
}

/** Which steps `--tags` and `--skipTags` pick. A step has its own tags, and those of all that is around it. */
export class Selection {
  readonly #plan: Pick<Plan, "scripts">;
  readonly #wanted: Tags;
  readonly #inside = new Map<Step[], Selected>();
  readonly #sharing = new Map<Step[], boolean>();

  constructor(plan: Pick<Plan, "scripts">, wanted: Tags) {
    this.#plan = plan;
    this.#wanted = wanted;
  }

  /** A group or a `use` is picked if a step inside it is. */
  of(step: Step, outer: string[]): Selected {
    const { tags, skipTags } = this.#wanted;
    if (tags.length + skipTags.length === 0) return "yes";
    const used = step.kind === "use" ? this.#plan.scripts[step.target] : undefined;
    const own = [...outer, ...step.tags, ...(used?.tags ?? [])];
    if (own.some((tag) => skipTags.includes(tag))) return "no";
    if (tags.length === 0 || own.some((tag) => tags.includes(tag)) || step.kind === "runHandlers")
      return "yes";
    if (step.kind === "assertions") return this.#best([step.steps, step.always]);
    if (!used) return step.kind === "set" || step.kind === "share" ? "quietly" : "no";
    const inside = this.#best([used.steps]);
    // What a part sets stays in it.
    if (used.params) return inside === "yes" || this.#shares(used.steps) ? inside : "no";
    return inside === "no" && used.vars.length > 0 ? "quietly" : inside;
  }

  #shares(steps: Step[]): boolean {
    const shares =
      this.#sharing.get(steps) ??
      withInnerSteps(steps).some(
        (step) =>
          step.kind === "share" ||
          (step.kind === "use" && this.#shares(this.#plan.scripts[step.target]?.steps ?? [])),
      );
    this.#sharing.set(steps, shares);
    return shares;
  }

  /** For steps to which nothing around them gives a tag that matters. */
  #best(lists: Step[][]): Selected {
    const found = lists.map((steps) => {
      const known = this.#inside.get(steps);
      if (known) return known;
      const best = bestOf(steps.map((step) => (step.kind === "runHandlers" ? "no" : this.of(step, []))));
      this.#inside.set(steps, best);
      return best;
    });
    return bestOf(found);
  }
}

const bestOf = (all: Selected[]): Selected =>
  all.includes("yes") ? "yes" : all.includes("quietly") ? "quietly" : "no";

import { ScriptError } from "../sdk/script-error.ts";
import { DEEPEST_USE, MOST_ASSERTIONS, MOST_STEPS, TOO_MANY_ASSERTIONS, TOO_MANY_STEPS } from "./grammar.ts";
import type { Script, Step } from "./steps.ts";

interface Size {
  assertions: number;
  steps: number;
  /** How deep its uses go. */
  depth: number;
}

/** Refuses a plan that is too large or too deep as written, by counting and without expanding it. */
export function expansionError(scripts: Script[]): ScriptError | undefined {
  const sizes: Size[] = [];

  function add(total: Size, steps: Step[]): Size {
    for (const step of steps) {
      const inner = innerSize(step);
      const { type, value } = step.forEach ?? {};
      const times = type === "array" || type === "object" ? Object.keys(value as object).length : 1;
      total.assertions += times * inner.assertions;
      total.steps += times * (inner.steps + 1);
      total.depth = Math.max(total.depth, inner.depth);
      if (total.assertions > MOST_ASSERTIONS) throw new ScriptError(TOO_MANY_ASSERTIONS, step.node);
      if (total.steps > MOST_STEPS) throw new ScriptError(TOO_MANY_STEPS, step.node);
      if (total.depth > DEEPEST_USE)
        throw new ScriptError(`The uses go too deep: the limit is ${DEEPEST_USE} levels`, step.node);
    }
    return total;
  }

  function innerSize(step: Step): Size {
    const empty = { assertions: step.kind === "assert" ? 1 : 0, steps: 0, depth: 0 };
    if (step.kind === "assertions")
      return add(empty, [...step.steps, ...(step.onFailure ?? []), ...step.always]);
    const used = step.kind === "use" && sizes[step.target];
    return used ? { ...used, depth: used.depth + 1 } : empty;
  }

  try {
    const ownSteps = ({ steps, handlers }: Script): Step[] => [
      ...steps,
      ...handlers.map(({ assertion }) => assertion),
    ];
    const usedOnes = new Set(scripts.flatMap(({ uses }) => Object.values(uses ?? {})));
    const whole = { assertions: 0, steps: 0, depth: 0 };
    // Each script comes after those that it uses. The others run once.
    for (const [index, script] of scripts.entries())
      sizes[index] = add(
        usedOnes.has(index) ? { assertions: 0, steps: 0, depth: 0 } : whole,
        ownSteps(script),
      );
    return undefined;
  } catch (error) {
    if (error instanceof ScriptError) return error;
    throw error;
  }
}

import { and, type Condition, type Fields, type Value } from "./code.ts";

export interface Step extends Fields {
  assertions?: Step[];
  onFailure?: Step[];
  always?: Step[];
  with?: Fields;
  vars?: Fields;
  when?: Condition;
}

const KEY_ORDER = (
  "hosts description assert use print todo runHandlers id forEach as vars when with set global share become env " +
  "changedWhen failedWhen retry timeout ignoreErrors secret notify tags assertions onFailure always"
).split(" ");

export const assertion = (name: string, args: Fields, keys: Step = {}): Step => ({
  assert: name,
  with: args,
  ...keys,
});

export const holds = (condition: Value, message: Value | undefined): Step =>
  assertion("ConditionHolds", { condition, message });

/** The steps, each under one more condition. */
export function when(condition: Condition, ...steps: (Step | Step[])[]): Step[] {
  return condition === false
    ? []
    : steps.flat().map((step) => ({ ...step, when: and(condition, step.when) }));
}

/** Puts keys around steps: on the step itself where there is one and that means the same, else on a group. */
export function around(keys: Step, steps: Step[]): Step {
  const [only] = steps;
  const clashes = (key: string): boolean =>
    keys[key] !== undefined && only?.[key] !== undefined && key !== "when";
  const isInner = only?.forEach !== undefined || only?.vars !== undefined;
  const isLayered =
    isInner && (keys.forEach !== undefined || keys.vars !== undefined || (keys.when ?? true) !== true);
  if (!only || steps.length > 1 || isLayered || Object.keys(keys).some(clashes))
    return { ...keys, assertions: steps };
  const own = Object.entries(keys).filter(([, value]) => value !== undefined);
  return { ...only, ...Object.fromEntries(own), when: and(keys.when, only.when) };
}

/** With its keys in the order in which one reads them, and without those that say nothing. */
export function tidy(step: Step): Step {
  const rank = (key: string): number => (KEY_ORDER.includes(key) ? KEY_ORDER.indexOf(key) : 0.5);
  const kept = Object.entries(step).filter(
    ([key, value]) => value !== undefined && !(key === "when" && value === true),
  );
  return Object.fromEntries(kept.sort(([a], [b]) => rank(a) - rank(b)));
}

export const withInner = (steps: Step[]): Step[] =>
  steps.flatMap((step) => [
    step,
    ...withInner([step.assertions, step.onFailure, step.always].flatMap((list) => list ?? [])),
  ]);

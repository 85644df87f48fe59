import type { System } from "../system.ts";
import { declareServiceKeys, type Goal } from "./manager.ts";

/** Each goal is one side of a state. */
export const GOALS = {
  running: { verb: "start", state: "running", opposite: "stopped" },
  stopped: { verb: "stop", state: "running", opposite: "running" },
  enabled: { verb: "enable", state: "enabled", opposite: "disabled" },
  disabled: { verb: "disable", state: "enabled", opposite: "enabled" },
  masked: { verb: "mask", state: "masked", opposite: "unmasked" },
  unmasked: { verb: "unmask", state: "masked", opposite: "masked" },
} as const;

const ASSERTED = declareServiceKeys<boolean>("service goal");

/** Where `System.named` lists the services of the system or of a user: all, or those with one goal. */
export const headingOf = (user: unknown, goal?: Goal): string =>
  [goal, "service", user && `of ${user}`].filter(Boolean).join(" ");

export function rememberGoal(system: System, name: string, goal: Goal): void {
  system.notes.set(ASSERTED(system, `${goal} ${name}`), true);
  system.notes.set(ASSERTED(system, `${GOALS[goal].opposite} ${name}`), false);
}

/** Whether the script has an assertion of its own for this, which no other may then work against. */
export function scriptWants(system: System, name: string, goal: Goal): boolean {
  const { notes, named, unitOwner } = system;
  const isSpelledOut = named[headingOf(unitOwner?.name, goal)]?.some((other) =>
    [name, `${name}.service`].includes(other),
  );
  return notes.get(ASSERTED(system, `${goal} ${name}`)) ?? isSpelledOut ?? false;
}

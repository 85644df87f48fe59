import { declareKeys } from "../keys.ts";
import type { System } from "../system.ts";
import type { Goal } from "./manager.ts";

export const GOALS = {
  running: { verb: "start", opposite: "stopped", asserter: "ServiceRunning" },
  stopped: { verb: "stop", opposite: "running", asserter: "ServiceStopped" },
  enabled: { verb: "enable", opposite: "disabled", asserter: "ServiceEnabled" },
  disabled: { verb: "disable", opposite: "enabled", asserter: "ServiceDisabled" },
} as const;

const ASSERTED = declareKeys<boolean>("service goal");

export function rememberGoal({ notes }: System, name: string, goal: Goal): void {
  notes.set(ASSERTED(`${goal} ${name}`), true);
  notes.set(ASSERTED(`${GOALS[goal].opposite} ${name}`), false);
}

/** Whether the script has an assertion of its own for this, which no other may then work against. */
export function scriptWants({ notes, named }: System, name: string, goal: Goal): boolean {
  const isSpelledOut = named[GOALS[goal].asserter]?.some((other) =>
    [name, `${name}.service`].includes(other),
  );
  return notes.get(ASSERTED(`${goal} ${name}`)) ?? isSpelledOut ?? false;
}

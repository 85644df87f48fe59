import { needOfOneController } from "../fleet/stages/placement.ts";
import type { Plan } from "../script/plan.ts";
import { placeText } from "../sdk/node.ts";
import type { Context } from "./context.ts";
import { UsageError } from "./usage-error.ts";

// From one module, so that a run with stages loads one more chunk.
export { placementsOf, placeStages } from "../fleet/stages/placement.ts";
export { runStages } from "../fleet/stages/staged-run.ts";

export function checkShard({ options }: Context, plan: Plan): void {
  const need = needOfOneController(plan);
  const cause = options.rollbackAll ? "--rollbackAll" : need && `"${need[0]}" at ${placeText(need[1])}`;
  if (cause)
    throw new UsageError(`--shard cannot be used, because ${cause} needs one controller for all hosts`);
}

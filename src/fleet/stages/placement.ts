import { namesIn } from "../../script/compile.ts";
import { InvalidInput } from "../../script/document.ts";
import { everyStep, type Plan } from "../../script/plan.ts";
import { Selection, type Tags } from "../../script/selection.ts";
import type { Placed, Script, Stage, Step } from "../../script/steps.ts";
import { items, member, members, type ScriptNode } from "../../sdk/node.ts";
import { ScriptError } from "../../sdk/script-error.ts";
import { errorMessage } from "../../system/errors.ts";
import type { Fleet } from "../fleet.ts";
import type { Host } from "../hosts.ts";
import { matchHosts, patternsIn } from "../selection.ts";
import { narrowPlan } from "./narrow.ts";

/** The machine where Trowel was started. */
export const CONTROLLER: Host = { name: "localhost", host: "127.0.0.1", groups: [], vars: {}, shared: {} };

/** One step of the root script, or without `step` a whole script that has no stages, with its hosts. */
export interface Placement {
  step: number | undefined;
  title: string | undefined;
  hosts: Set<Host>;
}

/** A stage, as this run has it. */
export interface PlacedStage extends Placement, Partial<Pick<Stage, "batch" | "maxFailures" | "once">> {
  /** From 1. */
  number: number;
  before?: Placement;
  after?: Placement;
}

export const placementsOf = (stage: PlacedStage): Placement[] =>
  [stage.before, stage, stage.after].filter((placement) => placement !== undefined);

const isLocal = ({ hosts }: Placed): boolean => patternsIn(namesIn(hosts)).includes(CONTROLLER.name);

function hostsOf(placed: Placed, fleet: Fleet | undefined): Host[] {
  const patterns = patternsIn(namesIn(placed.hosts));
  if (isLocal(placed)) {
    if (patterns.length === 1) return [CONTROLLER];
    throw new Error('"localhost" is the controller, and stands alone. Give it a stage of its own');
  }
  if (fleet) return matchHosts(fleet.everyHost, patterns, "The pattern", fleet.groups);
  // As a script without stages does.
  if (patterns.join() === "*") return [CONTROLLER];
  throw new Error(
    `This is for the hosts "${patterns.join(",")}", and none is named. Name them with --hostFile`,
  );
}

/** Includes run in each host's first turn, and nobody who writes them means the controller too. */
function includeErrors({ scripts }: Plan, { includes, stages = [], root }: Script): ScriptError[] {
  const placed = stages.flatMap((stage) => [stage, stage.before ?? [], stage.after ?? []].flat());
  const included = new Set(includes);
  for (const index of included) for (const inner of scripts[index]?.includes ?? []) included.add(inner);
  const working = [...included]
    .map((index) => scripts[index] as Script)
    .find(({ steps }) => steps.some(({ kind }) => kind !== "set"));
  if (!working || !placed.some(isLocal) || placed.every(isLocal)) return [];
  const message = `The steps of ${working.root.filename} would run on the controller too, which a stage names. Use that script in a stage`;
  return [new ScriptError(message, member(root, "includes"))];
}

/** The first key that cannot work if several controllers share the hosts. */
export function needOfOneController(plan: Plan): [key: string, node: ScriptNode] | undefined {
  const stages = items(member(plan.scripts.at(-1)?.root, "stages")).flatMap(members);
  const ofStage = stages.find(
    ([key, { value }]) => ["once", "ignoreLimit", "before", "after"].includes(key) && value,
  );
  const sharing = everyStep(plan).find(({ kind }) => kind === "share");
  return ofStage ?? (sharing && ["share", sharing.node]);
}

/** Whether a run on only some of the hosts would lack what the others share. */
export function needsEveryHost(plan: Plan): boolean {
  const { stages = [] } = plan.scripts.at(-1) as Script;
  const shares = ({ step }: Stage): boolean =>
    everyStep(narrowPlan(plan, step)).some(({ kind }) => kind === "share");
  return stages.some((stage) => !stage.ignoresLimit && !isLocal(stage) && shares(stage));
}

/** Says which hosts run what. Leaves out the stages that the tags do. Throws `InvalidInput`. */
export function placeStages(plan: Plan, fleet: Fleet | undefined, tags: Tags): PlacedStage[] {
  const root = plan.scripts.at(-1) as Script;
  if (!root.stages)
    return [{ number: 1, step: undefined, title: undefined, hosts: new Set(fleet?.hosts ?? [CONTROLLER]) }];
  const errors = includeErrors(plan, root);
  const limited = new Set([CONTROLLER, ...(fleet?.hosts ?? [])]);
  const selection = new Selection(plan, tags);

  function place(placed: Placed, isLimited: boolean): Placement {
    const step = root.steps[placed.step] as Step;
    const title = step.description ?? (step.kind === "use" ? step.path : undefined);
    let hosts: Host[] = [];
    try {
      hosts = hostsOf(placed, fleet);
    } catch (error) {
      errors.push(new ScriptError(errorMessage(error), placed.hosts));
    }
    return {
      step: placed.step,
      title,
      hosts: new Set(hosts.filter((host) => !isLimited || limited.has(host))),
    };
  }

  const stages = root.stages.flatMap((stage, index): PlacedStage[] => {
    const { batch, maxFailures, once } = stage;
    const own = { ...place(stage, !stage.ignoresLimit), number: index + 1, once };
    const [before, after] = [stage.before, stage.after].map((hook) => hook && place(hook, false));
    const selected = selection.of(root.steps[stage.step] as Step, root.tags);
    // A stage that runs only for what it sets or shares changes nothing, so no host need be drained for it.
    return selected === "yes"
      ? [{ ...own, batch, maxFailures, before, after }]
      : selected === "quietly"
        ? [own]
        : [];
  });
  if (errors.length > 0) throw new InvalidInput(errors);
  return stages;
}

import { reportError } from "../engine/events.ts";
import { factsHere } from "../engine/facts.ts";
import type { Fleet } from "../fleet/fleet.ts";
import type { Host } from "../fleet/hosts.ts";
import type { Job } from "../fleet/job.ts";
import type { StagedJob } from "../fleet/stages/staged-run.ts";
import { localVars } from "../libraries.cjs";
import { errorLines, maskErrorsWith } from "../report/error-text.ts";
import { colorsFor, columnsOf } from "../report/terminal.ts";
import type { Audience, Given } from "../script/given-variables.ts";
import { type Loaded, loadPlan } from "../script/load.ts";
import { asserterNames, everyAssertion, everyStep, type Plan } from "../script/plan.ts";
import type { ScriptError } from "../sdk/script-error.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { Secrets } from "../secrets/masking.ts";
import { controllerFor } from "../sources/controller.ts";
import type { Context } from "./context.ts";
import { dispatch, fleetOf } from "./dispatch.ts";
import { EXIT, UsageError } from "./usage-error.ts";
import { readVariables, type Variables } from "./variables.ts";

interface Prepared extends Loaded {
  variables: Variables;
  tags: string[];
  skipTags: string[];
}

const hasStages = ({ scripts }: Plan): boolean => scripts.at(-1)?.stages !== undefined;

/** A tag that nothing has is a typo, which would run too little or too much. */
function readTags(lists: string[], plan: Plan): string[] {
  const tags = lists.flatMap((list) => list.split(",")).map((tag) => tag.trim());
  if (tags.length === 0) return tags;
  const known = new Set([...plan.scripts, ...everyStep(plan)].flatMap(({ tags }) => tags));
  const unknown = tags.find((tag) => !known.has(tag));
  if (unknown !== undefined)
    throw new UsageError(`No assertion has the tag "${unknown}"${didYouMean(unknown, [...known])}`);
  return tags;
}

function warn({ terminal }: Context, warnings: ScriptError[]): void {
  for (const warning of warnings) {
    const report = { ...reportError(warning, undefined, false), message: `Warning: ${warning.message}` };
    terminal.say(errorLines(report, colorsFor(2), false, columnsOf(2)).join("\n"));
  }
}

/** Without a fleet, for this machine. */
async function checkHosts(
  context: Context,
  prepared: Prepared,
  fleet: Fleet | undefined,
  isRun: boolean,
): Promise<void> {
  const { plan, variables } = prepared;
  const given = (hosts: Host[]): Given[] =>
    hosts.map(({ name, vars }) => ({ name, vars: { ...vars, ...variables.values } }));
  let audiences: Audience[] = [
    { hosts: fleet ? given(fleet.hosts) : [{ name: undefined, vars: variables.values }] },
  ];
  if (context.options.shard) (await import("./stage-options.ts")).checkShard(context, plan);
  if (hasStages(plan) && (fleet || isRun)) {
    const { placeStages, placementsOf } = await import("./stage-options.ts");
    const placements = placeStages(plan, fleet, prepared).flatMap(placementsOf);
    audiences = placements.map(({ step, hosts }) => ({ step, hosts: given([...hosts]) }));
  }
  const mayReadVariables =
    prepared.hasExpressions || prepared.sources || plan.scripts.some(({ params }) => params);
  if (!mayReadVariables && context.options.var.length === 0) return;
  const named = context.options.var.map((text) => text.slice(0, text.indexOf("=")));
  warn(
    context,
    await (await import("./variable-checks.ts")).checkVariables(prepared, audiences, {
      named,
      mayBeGivenLater: !isRun && !fleet,
    }),
  );
}

async function prepare(context: Context, script: string): Promise<Prepared> {
  const { options, catalogue } = context;
  // First, so that the script's own errors are masked.
  const variables = await readVariables(context);
  const secrets = new Secrets(variables.secrets);
  maskErrorsWith((text) => secrets.maskText(text));
  const loaded = await loadPlan(script, catalogue);
  warn(context, loaded.warnings);
  const { plan } = loaded;
  return {
    ...loaded,
    variables,
    tags: readTags(options.tags, plan),
    skipTags: readTags(options.skipTags, plan),
  };
}

export async function checkScript(context: Context, [script = ""]: string[]): Promise<number> {
  const prepared = await prepare(context, script);
  const { plan } = prepared;
  await checkHosts(context, prepared, await fleetOf(context), false);
  const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? "" : "s"}`;
  context.terminal.say(
    `${script} is valid: ${count(everyAssertion(plan).length, "assertion")} in ${count(plan.scripts.length, "script")}`,
  );
  return EXIT.done;
}

/** The job for the whole plan, or for the `part` of it that one stage needs. */
function jobOf(
  { options }: Context,
  prepared: Prepared,
  part: Pick<Loaded, "plan" | "sources"> = prepared,
): Omit<Job, "settings"> {
  const { asserters, variables, tags, skipTags } = prepared;
  const { plan } = part;
  const hasLocals = plan.scripts.some(({ vars }) => vars.some(([name]) => name === "local"));
  const served = { ...prepared, sources: part.sources };
  return {
    asserters,
    loaded: part,
    summarizes: true,
    async accessFor(request) {
      const setter = plan.scripts.findLast(({ keepAccess }) => keepAccess);
      const isImplied = asserterNames(plan).some((name) => asserters.get(name)?.declaration?.keepsAccess);
      if (request.command !== "apply" || options.assertOnly || !(setter || isImplied || options.keepAccess))
        return undefined;
      return (await import("../fleet/access-policy.ts")).accessPolicy(request, setter, options.keepAccess);
    },
    mayBecome: [...plan.scripts, ...everyStep(plan)].some(({ become }) => become?.value),
    controllerFor: (request) => controllerFor(served, request),
    workFor(host, hostVars, settings, lists) {
      const vars = { ...hostVars, ...variables.values };
      const locals = hasLocals
        ? localVars().evaluateLocalVars(plan, vars, { ...factsHere(host), lists }, settings)
        : {};
      return { command: "apply", plan, vars, locals, lists, tags, skipTags, rollback: options.rollback };
    },
  };
}

export async function applyScript(context: Context, [script = ""]: string[]): Promise<number> {
  const { options } = context;
  const prepared = await prepare(context, script);
  const job = jobOf(context, prepared);
  const runInTurns: Job["runInTurns"] = async (settings, fleet) => {
    const { placeStages, runStages } = await import("./stage-options.ts");
    const staged: StagedJob = {
      loaded: prepared,
      job: { ...job, settings },
      jobFor: (part, isHook) => ({
        ...jobOf(context, isHook ? { ...prepared, tags: [] } : prepared, part),
        settings,
      }),
      stages: placeStages(prepared.plan, fleet, prepared),
      batch: options.batch,
      maxFailures: options.maxFailures === undefined ? undefined : Number(options.maxFailures),
      rollbackAll: options.rollbackAll,
    };
    return runStages(staged, fleet, context);
  };
  return dispatch(
    context,
    {
      ...job,
      runInTurns: hasStages(prepared.plan) || options.rollbackAll ? runInTurns : undefined,
      checkHosts(fleet) {
        if (!fleet && options.keepAccess)
          throw new UsageError("--keepAccess needs a host. Name one with --host or --hostFile");
        return checkHosts(context, prepared, fleet, true);
      },
    },
    prepared.variables.secrets,
  );
}

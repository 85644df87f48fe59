import { reportError } from "../engine/events.ts";
import { evaluateLocalVars } from "../engine/local-vars.ts";
import { factsHere } from "../engine/session.ts";
import type { Host } from "../fleet/hosts.ts";
import { errorLines, maskErrorsWith } from "../report/error-text.ts";
import { colorsFor } from "../report/terminal.ts";
import { type Loaded, loadPlan } from "../script/load.ts";
import { asserterNames, everyAssertion, everyStep, type Plan } from "../script/plan.ts";
import type { ScriptError } from "../sdk/script-error.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { Secrets } from "../secrets/masking.ts";
import { controllerFor } from "../sources/controller.ts";
import type { Context } from "./context.ts";
import { dispatch, fleetOf } from "./dispatch.ts";
import { EXIT, UsageError } from "./usage-error.ts";
import { checkVariables } from "./variable-checks.ts";
import { readVariables, type Variables } from "./variables.ts";

interface Prepared extends Loaded {
  variables: Variables;
  tags: string[];
  skipTags: string[];
}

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
    terminal.say(errorLines(report, colorsFor(2), false).join("\n"));
  }
}

/** Without hosts, for this machine. */
async function checkHosts(
  context: Context,
  prepared: Prepared,
  hosts: Host[] | undefined,
  isRun: boolean,
): Promise<void> {
  const { values } = prepared.variables;
  const given = hosts?.map(({ name, vars }) => ({ name, vars: { ...vars, ...values } })) ?? [
    { name: undefined, vars: values },
  ];
  const named = context.options.var.map((text) => text.slice(0, text.indexOf("=")));
  warn(context, await checkVariables(prepared, given, { named, mayBeGivenLater: !isRun && !hosts }));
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
  await checkHosts(context, prepared, (await fleetOf(context))?.hosts, false);
  const count = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? "" : "s"}`;
  context.terminal.say(
    `${script} is valid: ${count(everyAssertion(plan).length, "assertion")} in ${count(plan.scripts.length, "script")}`,
  );
  return EXIT.done;
}

export async function applyScript(context: Context, [script = ""]: string[]): Promise<number> {
  const { options } = context;
  const prepared = await prepare(context, script);
  const { plan, asserters, variables, tags, skipTags } = prepared;
  return dispatch(
    context,
    {
      asserters,
      summarizes: true,
      checkHosts(hosts) {
        if (!hosts && options.keepAccess)
          throw new UsageError("--keepAccess needs a host. Name one with --host or --hostFile");
        return checkHosts(context, prepared, hosts, true);
      },
      async accessFor(request) {
        const setter = plan.scripts.findLast(({ keepAccess }) => keepAccess);
        const isImplied = asserterNames(plan).some((name) => asserters.get(name)?.declaration?.keepsAccess);
        if (request.command !== "apply" || options.assertOnly || !(setter || isImplied || options.keepAccess))
          return undefined;
        return (await import("../fleet/access-policy.ts")).accessPolicy(request, setter, options.keepAccess);
      },
      mayBecome: [...plan.scripts, ...everyStep(plan)].some(({ become }) => become?.value),
      controllerFor: (request) => controllerFor(prepared, request),
      workFor(host, hostVars, settings) {
        const vars = { ...hostVars, ...variables.values };
        const locals = evaluateLocalVars(plan, vars, factsHere(host), settings);
        return { command: "apply", plan, vars, locals, tags, skipTags, rollback: options.rollback };
      },
    },
    variables.secrets,
  );
}

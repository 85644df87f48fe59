import { isExpression } from "../expression/syntax.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member, members, type ScriptNode } from "../sdk/node.ts";
import { namesIn } from "./compile.ts";
import { everyAssertion, everyStep, type Plan } from "./plan.ts";
import type { Assertion } from "./steps.ts";

/**
 * The files that a plan's secret assertions may write, as far as is known before the run. They hold the
 * secrets of earlier runs, which no masking can find. No expression is evaluated for this, as it may give
 * another path by the time that its assertion runs.
 */
export interface SecretTargets {
  /** As written. Of an expression such as `${vars.dir}/app.env`, the name at its end. */
  paths: string[];
  /** One of the paths could be any. */
  isAnywhere: boolean;
  /** Of asserters that choose their file themselves, such as a crontab. */
  families: string[];
}

/** The first word of an asserter's name. */
export const familyOf = (asserter: string): string => /^.[a-z]*/.exec(asserter)?.[0] ?? asserter;

const FIXED_NAME = /^\{\s*`[^`]*\/([^`/${}\\]+)`\s*\}$/;

function pathKeys({ asserter, args }: Assertion, asserters: Registry): string[] {
  const shapes = asserters.get(asserter)?.declaration?.args;
  if (!shapes) return members(args).flatMap(([key]) => (/file|path|dir/i.test(key) ? [key] : []));
  return Object.entries(shapes).flatMap(([key, { parts }]) => {
    const isWhereItRuns = key === "directory" && "command" in shapes;
    return /\bpath/.test(parts.type) && !parts.source && !isWhereItRuns ? [key, parts.alias ?? key] : [];
  });
}

/** Undefined if the plan has no secret assertion. */
export function secretTargets(plan: Plan, asserters: Registry): SecretTargets | undefined {
  const hidden = new Set<string>();
  // From the root down, as a secret `use` passes its mark to the scripts below it.
  for (const step of everyStep(plan).toReversed()) {
    if (step.kind === "use" && (step.secret ?? hidden.has(step.script)))
      hidden.add(plan.scripts[step.target]?.file ?? "");
  }
  const marked = everyAssertion(plan).filter(({ secret, script }) => secret ?? hidden.has(script));
  if (marked.length === 0) return undefined;
  const targets: SecretTargets = { paths: [], isAnywhere: false, families: [] };
  for (const assertion of marked) {
    const { asserter, args, forEach } = assertion;
    const textsOf = (node: ScriptNode | undefined): string[] => {
      const listed = node?.value === "{item}" ? namesIn(forEach) : [];
      return listed.length > 0 ? listed : namesIn(node);
    };
    const keys = pathKeys(assertion, asserters);
    const given = keys.flatMap((key) => textsOf(member(args, key)));
    if (args?.type === "string") targets.isAnywhere = true;
    if (given.length === 0) targets.families.push(familyOf(asserter));
    for (const text of given) {
      const path = isExpression(text) ? FIXED_NAME.exec(text)?.[1] : text;
      if (path === undefined) targets.isAnywhere = true;
      else targets.paths.push(path);
    }
    const command = textsOf(member(args, "command")).join(" ");
    targets.paths.push(...(command.match(/(?<=[\s"'<>=])~?\/[\w.@+-][\w./@+-]*/g) ?? []));
  }
  return targets;
}

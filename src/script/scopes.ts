import { isExpression } from "../expression/syntax.ts";
import { namesIn } from "./compile.ts";
import { type Plan, withInnerSteps } from "./plan.ts";
import type { Handler } from "./steps.ts";

type Scripts = Pick<Plan, "scripts">;

/** A handler, and the index of the script that declares it. */
export type DeclaredHandler = Handler & { script: number };

/** The scripts of one scope, in the plan's order: a part or, without one, the shared scripts, with those they use that are no parts. */
export function scriptsOfScope({ scripts }: Scripts, part: number | undefined): number[] {
  const isPart = (index: number): boolean => scripts[index]?.params !== undefined;
  const shared = (): number[] => [scripts.length - 1, ...scripts.flatMap(({ includes }) => includes)];
  const found = new Set(part === undefined ? shared().filter((index) => !isPart(index)) : [part]);
  for (const index of found)
    for (const used of Object.values(scripts[index]?.uses ?? {})) if (!isPart(used)) found.add(used);
  return [...found].sort((a, b) => a - b);
}

/** Each script where a run first defines its variables: after those that it includes, and before those that it uses. */
export function inRunOrder({ scripts }: Scripts): number[] {
  const order = new Set<number>();
  const visit = (index: number): void => {
    if (order.has(index)) return;
    const { includes = [], uses = {} } = scripts[index] ?? {};
    includes.forEach(visit);
    order.add(index);
    Object.values(uses).forEach(visit);
  };
  visit(scripts.length - 1);
  return [...order];
}

/** In the order in which they run. */
export function handlersOfScope(plan: Scripts, part: number | undefined): DeclaredHandler[] {
  return scriptsOfScope(plan, part).flatMap(
    (script) => plan.scripts[script]?.handlers.map((handler) => ({ ...handler, script })) ?? [],
  );
}

/** The shared handlers that no step of the plan can notify, either itself or through another handler. */
export function unreachedHandlers(plan: Scripts, declared: DeclaredHandler[]): DeclaredHandler[] {
  const shared = new Set(scriptsOfScope(plan, undefined));
  const names = new Set(
    plan.scripts.flatMap(({ steps }) => withInnerSteps(steps)).flatMap(({ notify }) => namesIn(notify)),
  );
  const isReached = ({ name, script }: DeclaredHandler): boolean => names.has(name) || !shared.has(script);
  for (const pass of [declared, declared])
    for (const handler of pass)
      if (isReached(handler)) for (const name of namesIn(handler.assertion.notify)) names.add(name);
  return [...names].some(isExpression) ? [] : declared.filter((handler) => !isReached(handler));
}

/** The variables that the scripts of a scope can define. */
export function variablesOfScope(plan: Scripts, part: number | undefined): Set<string> {
  const names = scriptsOfScope(plan, part).flatMap((index) => {
    const { params = [], vars = [], steps = [] } = plan.scripts[index] ?? {};
    const set = withInnerSteps(steps).flatMap((step) => (step.kind === "set" ? step.values : []));
    return [...params.map(({ name }) => name), ...[...vars, ...set].map(([name]) => name)];
  });
  const everywhere = part === undefined ? withInnerSteps(plan.scripts.flatMap(({ steps }) => steps)) : [];
  const global = everywhere.flatMap((step) => (step.kind === "set" && step.isGlobal ? step.values : []));
  return new Set([...names, ...global.map(([name]) => name)]);
}

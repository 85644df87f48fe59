import { isExpression } from "../expression/syntax.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member } from "../sdk/node.ts";
import { namesIn } from "./compile.ts";
import type { ModuleBundle } from "./modules.ts";
import type { Assertion, Handler, Script } from "./steps.ts";

/** A validated tree of scripts, as plain data. Each script comes after those it includes, so the last is the root. */
export interface Plan {
  scripts: Script[];
  modules: ModuleBundle;
}

type Scripts = Pick<Plan, "scripts">;

/** In the order declared. */
export const handlersOf = ({ scripts }: Scripts): Handler[] => scripts.flatMap(({ handlers }) => handlers);

export function everyAssertion(plan: Scripts): Assertion[] {
  return [
    ...plan.scripts.flatMap(({ steps }) => steps),
    ...handlersOf(plan).map(({ assertion }) => assertion),
  ];
}

export function asserterNames(plan: Scripts): string[] {
  return [...new Set(everyAssertion(plan).map(({ asserter }) => asserter))];
}

/** What a plan spells out in the arguments that declare a `subject`, by subject and by asserter: `{ service: ["nginx"], ServiceRunning: ["nginx"] }`. */
export function namedSubjects(plan: Scripts, asserters: Registry): Record<string, string[]> {
  const named: Record<string, string[]> = {};
  for (const [name, group] of Map.groupBy(everyAssertion(plan), ({ asserter }) => asserter)) {
    for (const [key, { parts }] of Object.entries(asserters.get(name)?.declaration?.args ?? {})) {
      if (!parts.subject) continue;
      const values = group.flatMap(({ args, forEach }) => {
        const value = member(args, key) ?? member(args, parts.alias ?? key);
        return namesIn(value?.value === "{item}" ? forEach : value).filter((text) => !isExpression(text));
      });
      for (const heading of [parts.subject, name])
        named[heading] = [...new Set([...(named[heading] ?? []), ...values])];
    }
  }
  return named;
}

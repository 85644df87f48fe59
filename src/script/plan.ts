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

/** The steps that no `when` can skip: neither their own, nor that of a script on the way to them. */
function unconditional({ scripts }: Scripts): Set<Assertion> {
  const reached = new Set([scripts.length - 1]);
  const open = [];
  for (const index of reached) {
    const script = scripts[index];
    if (!script || script.when) continue;
    open.push(script);
    for (const include of script.includes) reached.add(include);
  }
  return new Set(open.flatMap(({ steps }) => steps.filter(({ when }) => !when)));
}

/**
 * What a plan spells out in the arguments that declare a `subject`, by subject and by asserter:
 * `{ service: ["nginx"], ServiceRunning: ["nginx"] }`. What no `when` can skip is also under "unconditional service".
 */
export function namedSubjects(plan: Scripts, asserters: Registry): Record<string, string[]> {
  const named: Record<string, string[]> = {};
  const sure = unconditional(plan);
  for (const [name, group] of Map.groupBy(everyAssertion(plan), ({ asserter }) => asserter)) {
    for (const [key, { parts }] of Object.entries(asserters.get(name)?.declaration?.args ?? {})) {
      if (!parts.subject) continue;
      const add = (heading: string, assertions: Assertion[]): void => {
        const values = assertions.flatMap(({ args, forEach }) => {
          const value = member(args, key) ?? member(args, parts.alias ?? key);
          return namesIn(value?.value === "{item}" ? forEach : value).filter((text) => !isExpression(text));
        });
        named[heading] = [...new Set([...(named[heading] ?? []), ...values])];
      };
      for (const heading of [parts.subject, name]) add(heading, group);
      add(
        `unconditional ${parts.subject}`,
        group.filter((assertion) => sure.has(assertion)),
      );
    }
  }
  return named;
}

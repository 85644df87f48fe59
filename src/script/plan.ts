import { isExpression } from "../expression/syntax.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member } from "../sdk/node.ts";
import { namesIn } from "./compile.ts";
import type { ModuleBundle } from "./modules.ts";
import type { Assertion, Handler, Script, Step } from "./steps.ts";

/** A validated tree of scripts, as plain data. Each script comes after those it includes or uses, so the last is the root. */
export interface Plan {
  scripts: Script[];
  modules: ModuleBundle;
}

type Scripts = Pick<Plan, "scripts">;

/** In the order declared. */
export const handlersOf = ({ scripts }: Scripts): Handler[] => scripts.flatMap(({ handlers }) => handlers);

/** These steps, each followed by those inside it. A `use` is not followed. */
export function withInnerSteps(steps: Step[], found: Step[] = []): Step[] {
  for (const step of steps) {
    found.push(step);
    if (step.kind === "assertions")
      for (const list of [step.steps, step.onFailure ?? [], step.always]) withInnerSteps(list, found);
  }
  return found;
}

const everyStepOf = new WeakMap<Script[], readonly Step[]>();

/** Each as written, so once however often its script is used. */
export function everyStep(plan: Scripts): readonly Step[] {
  const known = everyStepOf.get(plan.scripts);
  if (known) return known;
  const found: Step[] = [];
  for (const { steps } of plan.scripts) withInnerSteps(steps, found);
  for (const { assertion } of handlersOf(plan)) found.push(assertion);
  everyStepOf.set(plan.scripts, found);
  return found;
}

export const everyAssertion = (plan: Scripts): Assertion[] =>
  everyStep(plan).filter((step) => step.kind === "assert");

export function asserterNames(plan: Scripts): string[] {
  return [...new Set(everyAssertion(plan).map(({ asserter }) => asserter))];
}

/** The steps that no `when` can skip: neither their own, nor that of a group or a script on the way to them. */
function unconditional({ scripts }: Scripts): Set<Step> {
  const reached = new Set([scripts.length - 1]);
  const found = new Set<Step>();
  const add = (steps: Step[]): void => {
    for (const step of steps) {
      if (step.when || (step.forEach && step.kind !== "assert")) continue;
      found.add(step);
      if (step.kind === "use") reached.add(step.target);
      if (step.kind === "assertions") add([...step.steps, ...step.always]);
    }
  };
  for (const index of reached) {
    const script = scripts[index];
    if (!script || script.when) continue;
    for (const include of script.includes) reached.add(include);
    add(script.steps);
  }
  return found;
}

/**
 * What a plan spells out in the arguments that declare a `subject`, by subject and by asserter:
 * `{ service: ["nginx"], ServiceRunning: ["nginx"] }`. What no `when` can skip is also under "unconditional service".
 */
export function namedSubjects(plan: Scripts, asserters: Registry): Record<string, string[]> {
  const named: Record<string, string[]> = {};
  const sure = unconditional(plan);
  for (const [name, group] of Map.groupBy(everyAssertion(plan), ({ asserter }) => asserter)) {
    const declaration = asserters.get(name)?.declaration;
    for (const [key, { parts }] of Object.entries(declaration?.args ?? {})) {
      if (!parts.subject) continue;
      const add = (heading: string, assertions: Assertion[]): void => {
        const values = assertions.flatMap(({ args, forEach }) => {
          const value = member(args, key) ?? member(args, parts.alias ?? key);
          return namesIn(value?.value === "{item}" ? forEach : value).filter((text) => !isExpression(text));
        });
        named[heading] = [...new Set([...(named[heading] ?? []), ...values])];
      };
      const usual = [parts.subject, name];
      const headingsOf = ({ args }: Assertion): string[] =>
        declaration?.headings?.((other) => member(args, other)?.value) ?? usual;
      for (const heading of new Set(group.flatMap(headingsOf)))
        add(
          heading,
          group.filter((assertion) => headingsOf(assertion).includes(heading)),
        );
      add(
        `unconditional ${parts.subject}`,
        group.filter((assertion) => sure.has(assertion)),
      );
    }
  }
  return named;
}

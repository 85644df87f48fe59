import { asserterName, everyAssertion, namesIn, type Plan } from "../script/plan.ts";
import { member } from "../sdk/node.ts";

/** The services that a plan spells out, so that one query can answer for all of them. */
export function namedServices(plan: Plan): string[] {
  const names = everyAssertion(plan)
    .filter(({ node }) => asserterName(node).startsWith("Service"))
    .flatMap(({ node }) => {
      const service = member(member(node, "with"), "service");
      return namesIn(service?.value === "{item}" ? member(node, "forEach") : service);
    });
  return [...new Set(names)];
}

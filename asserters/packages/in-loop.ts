import type { AsserterClass, DeclaredAsserter } from "../../src/sdk/asserter.ts";
import { Misfits } from "../../src/sdk/shape.ts";
import type { Names } from "../../src/system/packages/joint.ts";
import type { Transaction } from "../../src/system/packages/manager.ts";
import type { SideEffects } from "../../src/system/packages/packages.ts";

type Args = { package?: Names };

const optionsOf = (args: Args): string =>
  JSON.stringify(Object.entries({ ...args, package: undefined }).sort(([a], [b]) => a.localeCompare(b)));

/** Carries out an assertion's transaction and, in a `forEach`, those of the next items that have the same options. */
export async function carryOutWithLater(
  asserter: DeclaredAsserter<Args>,
  own: Transaction,
): Promise<SideEffects> {
  const { system, args } = asserter;
  const later: Names[] = [];
  for (const given of system.ahead?.turn ? system.ahead.later : []) {
    try {
      const next = (asserter.constructor as AsserterClass).shape?.parse(given) as Args;
      if (next.package === undefined || optionsOf(next) !== optionsOf(args)) break;
      later.push(next.package);
    } catch (error) {
      if (error instanceof Misfits) break;
      throw error;
    }
  }
  if (later.length === 0) return system.packages.carryOut(own);
  return (await import("../../src/system/packages/joint.ts")).carryOutInLoop(system, own, later);
}

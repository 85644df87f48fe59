import type { ModuleBundle } from "../script/modules.ts";
import { asserterNames } from "../script/plan.ts";
import type { Catalogue, Registry } from "../sdk/catalogue.ts";
import type { Work } from "./request.ts";

/** The asserters that an agent or a worker must load. */
export interface AsserterNeeds {
  /** An undo may need any. */
  names?: string[];
  modules?: ModuleBundle;
}

export function needsOf(work: Work): AsserterNeeds {
  if (work.command === "apply") return { names: asserterNames(work.plan), modules: work.plan.modules };
  return work.command === "undo" ? {} : { names: [] };
}

export async function loadAsserters(
  catalogue: Catalogue,
  { names, modules }: AsserterNeeds,
): Promise<Registry> {
  const loader = modules?.entries.length
    ? new (await import("../script/modules.ts")).ModuleLoader(modules)
    : undefined;
  return catalogue.registry(names, new Map(await loader?.loadAll()));
}

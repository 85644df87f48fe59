import { compileScript } from "../../script/compile.ts";
import { type Plan, withInnerSteps } from "../../script/plan.ts";
import { scriptsOfScope } from "../../script/scopes.ts";
import type { Script, Step } from "../../script/steps.ts";
import { members, type ScriptNode } from "../../sdk/node.ts";

type Members = Record<string, ScriptNode>;

const objectAt = ({ filename, line, column }: ScriptNode, value: Members): ScriptNode => ({
  type: "object",
  value,
  filename,
  line,
  column,
});

const pick = (node: ScriptNode | undefined, isWanted: (key: string) => boolean): Members =>
  Object.fromEntries(members(node).filter(([key]) => isWanted(key)));

/** Of a script that the step does not reach, only the shared handlers are left, which any step may notify. */
function hollow({ root, params, become }: Script, isShared: boolean): Members {
  if (params) return { params: objectAt(root, {}) };
  if (!isShared) return {};
  return { ...pick(root, (key) => key === "handlers"), settings: objectAt(root, become ? { become } : {}) };
}

/**
 * The plan of one step of a script with stages: an ordinary plan with that one step. A host is thus told nothing of
 * the stages that it has no part in. Every script keeps its index, because a host's state refers to it.
 */
export function narrowPlan(plan: Plan, index: number): Plan {
  const last = plan.scripts.length - 1;
  const { steps, includes } = plan.scripts[last] as Script;
  const step = steps[index] as Step;
  const reached = new Set([
    ...includes,
    ...withInnerSteps([step]).flatMap((inner) => (inner.kind === "use" ? inner.target : [])),
  ]);
  for (const at of reached) {
    const { includes, uses = {} } = plan.scripts[at] as Script;
    for (const next of [...includes, ...Object.values(uses)]) reached.add(next);
  }
  const shared = new Set(scriptsOfScope(plan, undefined));
  const scripts = plan.scripts.map((script, at) => {
    if (reached.has(at)) return script;
    const { file, root, includes, uses } = script;
    const assertions: ScriptNode = { ...step.node, type: "array", value: [step.node] };
    const kept =
      at === last ? { ...pick(root, (key) => key !== "stages"), assertions } : hollow(script, shared.has(at));
    return compileScript({ file, includes, uses, root: objectAt(root, kept) });
  });
  return { ...plan, scripts };
}

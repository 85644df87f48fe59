import { readsOf } from "../expression/reads.ts";
import { isExpression, plainPath } from "../expression/syntax.ts";
import { member, members, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { everyStep } from "./plan.ts";
import { scriptsOfScope } from "./scopes.ts";
import type { Definition, Script, Step } from "./steps.ts";

/** `vars.local` is evaluated once, before the run, when no parameter has a value yet. */
export function localReadsOfParameters(scripts: Script[]): ScriptError[] {
  return scripts.flatMap(({ params }, part) => {
    if (!params?.length) return [];
    const vars = scriptsOfScope({ scripts }, part).flatMap((index) => scripts[index]?.vars ?? []);
    const parameterBehind = (wanted: string | undefined): string | undefined => {
      const names = new Set([wanted]);
      for (const name of names) {
        if (params.some((parameter) => parameter.name === name)) return name;
        for (const [own, node] of name === "local" ? [] : vars)
          if (own === name) for (const read of readsOf(node, "vars")) names.add(read.name);
      }
      return undefined;
    };
    const reads = vars.flatMap(([name, node]) => (name === "local" ? readsOf(node, "vars") : []));
    return reads.flatMap(({ name, place }) => {
      const parameter = parameterBehind(name);
      if (parameter === undefined) return [];
      const message =
        `"vars.local" cannot read the parameter "${parameter}"${parameter === name ? "" : `, as it does through vars.${name}`}. ` +
        'It is evaluated once, before the run. Work the value out in the script that uses this part, and pass it in "with"';
      return new ScriptError(message, place);
    });
  });
}

/** The values in scripts that reach a `secret` parameter: directly, as an item, or as a variable. */
export function secretArguments(scripts: Script[]): ScriptNode[] {
  const secrets = scripts.flatMap(({ params = [] }) => params.filter(({ secret }) => secret));
  if (secrets.length === 0) return [];
  const steps = everyStep({ scripts });
  const definitions: Definition[] = [
    ...scripts.flatMap(({ vars }) => vars),
    ...steps.flatMap((step) => [...step.vars, ...(step.kind === "set" ? step.values : [])]),
  ];
  const [found, names] = [[] as ScriptNode[], new Set(secrets.map(({ name }) => name))];
  const add = (node: ScriptNode | undefined, step?: Step): void => {
    if (!node) return;
    const path = node.type === "string" && isExpression(node.value) ? plainPath(node.value) : undefined;
    const [root, name] = path ?? [];
    if (root === undefined) found.push(node);
    else if (root === "item" || (root === "vars" && name === step?.as)) add(step?.forEach);
    else if (root === "vars" && name !== undefined) names.add(name);
  };

  for (const { node, fallback } of secrets)
    for (const value of [fallback, member(node, "choices")]) add(value);
  for (const step of steps) {
    const params = step.kind === "use" ? scripts[step.target]?.params : undefined;
    if (step.kind !== "use" || !params?.some(({ secret }) => secret)) continue;
    if (step.args?.type !== "object") add(step.args, step);
    // An unknown name may be that of a secret one, misspelt.
    for (const [key, value] of members(step.args))
      if (params.find(({ name }) => name === key)?.secret ?? true) add(value, step);
  }
  for (const name of names) for (const [own, node] of definitions) if (own === name) add(node);
  return found;
}

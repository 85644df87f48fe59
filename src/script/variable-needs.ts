import { readsOf } from "../expression/reads.ts";
import type { Read } from "../expression/variable-reads.ts";
import { member, type Place, placeText, type ScriptNode } from "../sdk/node.ts";
import type { Plan } from "./plan.ts";
import { variablesOfScope } from "./scopes.ts";
import type { Selection } from "./selection.ts";
import type { Assertion, Parameter, Script, Step } from "./steps.ts";

/** A place where a plan takes a variable that none of its scripts defines, so that it must be given. */
export interface Need {
  name: string;
  place: Place;
  usedAt: string[];
  /** False where a condition, a loop or a fallback may keep it from being read. */
  isSure: boolean;
  /** The variables that are defined there, to suggest from. */
  known: () => string[];
  /** The variable in whose definition it stands, which is not evaluated if that one is given. */
  unlessGiven?: string;
  /** It is a parameter of a part that is run directly, and so has no `with`. */
  isOfRoot?: boolean;
  /** Set where a shared variable fills a part's parameter, with the part's name. */
  fills?: [Parameter, part: string];
}

export interface VariableNeeds {
  needs: Need[];
  /** Every variable that a script may read. Undefined if a script computes the names. */
  read: Set<string> | undefined;
}

/** What an assertion reads outside its script, in a template. Undefined if that cannot be known. */
export type OutsideReads = (assertion: Assertion) => (Read & { place: Place })[] | undefined;

interface Where {
  scope: Set<string>;
  part: number | undefined;
  /** Those of the steps around. */
  vars: string[];
  /** Those that a condition around has tested for. */
  tested: string[];
  tags: string[];
  isSure: boolean;
  usedAt: string[];
}

const hasItems = (node: ScriptNode): boolean =>
  typeof node.value === "object" && node.value !== null && Object.keys(node.value).length > 0;

/** Follows a valid plan as a run would, without evaluating anything. `only` picks among the root script's steps. */
export function variableNeeds(
  plan: Plan,
  selection: Selection,
  outside: OutsideReads,
  only?: number,
): VariableNeeds {
  const found: VariableNeeds = { needs: [], read: new Set() };
  const shared = variablesOfScope(plan, undefined);
  const top: Where = {
    scope: shared,
    part: undefined,
    vars: [],
    tested: [],
    tags: [],
    isSure: true,
    usedAt: [],
  };
  const visited = new Set<string>();

  /** Gives the place with what these reads have tested for. */
  function note(reads: (Read & { place: Place })[], where: Where): Where {
    if (reads.length === 0) return where;
    const tested = [...where.tested, ...reads.flatMap(({ name, how }) => (how === "tested" && name) || [])];
    for (const { name, how, place } of reads) {
      if (name === undefined) found.read = undefined;
      else found.read?.add(name);
      if (name === undefined || tested.includes(name) || where.vars.includes(name)) continue;
      if (where.scope.has(name) || shared.has(name)) continue;
      const known = (): string[] => [...where.vars, ...where.scope, ...shared];
      found.needs.push({
        name,
        place,
        usedAt: where.usedAt,
        isSure: where.isSure && how === "surely",
        known,
      });
    }
    return { ...where, tested };
  }
  const check = (node: ScriptNode | undefined, where: Where): Where => note(readsOf(node, "vars"), where);
  const unsure = (where: Where, isSo = true): Where =>
    isSo && where.isSure ? { ...where, isSure: false } : where;

  function visitStep(step: Step, outer: Where): void {
    const { forEach, when, as, vars } = step;
    const names = [...(as === undefined ? [] : [as]), ...vars.map(([name]) => name)];
    const isPicked = selection.of(step, outer.tags) === "yes";
    let where = unsure(outer, !isPicked || step.ignoreErrors === true);
    if (names.length + step.tags.length > 0)
      where = { ...where, vars: [...where.vars, ...names], tags: [...where.tags, ...step.tags] };
    const beforeLoop = where;
    where = unsure(where, forEach !== undefined && !hasItems(forEach));
    where = unsure(check(when, where), when !== undefined);
    check(forEach, when ? where : beforeLoop);
    for (const node of [...vars.map(([, value]) => value), step.become, step.env, step.notify])
      check(node, where);

    if (step.kind === "assert") {
      check(step.args, where);
      for (const node of [step.changedWhen, step.failedWhen]) check(node, unsure(where));
      const reads = outside(step);
      if (reads) note(reads, where);
      else found.read = undefined;
    } else if (step.kind === "assertions") {
      for (const inner of step.steps) visitStep(inner, unsure(where, step.onFailure !== undefined));
      for (const inner of step.onFailure ?? []) visitStep(inner, unsure(where));
      for (const inner of step.always) visitStep(inner, where);
    } else if (step.kind === "use") {
      check(step.args, where);
      const usedAt = [placeText(member(step.node, "use") ?? step.node), ...where.usedAt];
      fillParameters(step.target, step.args, step.args ?? step.node, step.path, where);
      visitScript(step.target, { ...where, usedAt });
    } else if (step.kind === "set" || step.kind === "share") {
      for (const [, node] of step.values) check(node, where);
    } else if (step.kind === "print") {
      check(step.text, where);
    }
  }

  function fillParameters(
    index: number,
    args: ScriptNode | undefined,
    at: Place | undefined,
    part: string,
    where: Where,
  ): void {
    for (const parameter of plan.scripts[index]?.params ?? []) {
      const { name, node } = parameter;
      const given = member(args, name);
      if (given && given.type !== "null" && !String(given.value).startsWith("{")) continue;
      found.read?.add(name);
      if (args?.type === "string" || (given && given.type !== "null") || shared.has(name)) continue;
      const { usedAt, isSure } = where;
      found.needs.push({
        name,
        place: at ?? node.key ?? node,
        usedAt,
        isSure,
        known: () => [],
        fills: [parameter, part],
        isOfRoot: !at,
      });
    }
  }

  function visitScript(index: number, outer: Where, isUsed = true): void {
    const script = plan.scripts[index] as Script;
    const key = JSON.stringify([
      index,
      outer.isSure,
      outer.tags,
      script.params
        ? []
        : [outer.part, ...[outer.vars, outer.tested].map((names) => [...new Set(names)].sort())],
    ]);
    if (visited.has(key)) return;
    visited.add(key);
    let where: Where = { ...outer, tags: [...new Set([...outer.tags, ...script.tags])] };
    if (script.params)
      where = { ...where, scope: variablesOfScope(plan, index), part: index, vars: [], tested: [] };
    if (!isUsed) fillParameters(index, undefined, undefined, script.root.filename, where);
    for (const { fallback } of script.params ?? []) check(fallback, unsure(where));
    where = unsure(check(script.when, where), script.when !== undefined);
    for (const include of script.includes) visitScript(include, { ...top, isSure: where.isSure }, false);
    for (const [name, node] of script.vars) {
      const before = found.needs.length;
      check(node, where);
      if (where.part === undefined) for (const need of found.needs.slice(before)) need.unlessGiven = name;
    }
    check(script.become, where);
    check(script.keepAccess, unsure(where));
    const isNarrowed = only !== undefined && index === plan.scripts.length - 1;
    for (const step of isNarrowed ? script.steps.slice(only, only + 1) : script.steps) visitStep(step, where);
    for (const { assertion } of script.handlers) visitStep(assertion, unsure(where));
  }

  visitScript(plan.scripts.length - 1, top, false);
  return found;
}

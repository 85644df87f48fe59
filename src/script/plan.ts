import { items, mapValues, member, members, type ObjectNode, type ScriptNode } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import type { ModuleBundle } from "./modules.ts";

export interface PlannedScript {
  /** Absolute, on the machine where Trowel was started. */
  file: string;
  root: ScriptNode;
  /** Indexes into the plan's scripts. */
  includes: number[];
}

/** A validated tree of scripts, as plain data. Each script comes after those it includes, so the last is the root. */
export interface Plan {
  scripts: PlannedScript[];
  modules: ModuleBundle;
}

export interface PlannedAssertion {
  script: string;
  node: ObjectNode;
}

export function assertionsOf(script: PlannedScript): PlannedAssertion[] {
  return items(member(script.root, "assertions")).flatMap((node) =>
    node.type === "object" ? [{ script: script.file, node }] : [],
  );
}

/** In the order declared. */
export function handlersOf(scripts: PlannedScript[]): (PlannedAssertion & { name: string })[] {
  return scripts.flatMap(({ file, root }) =>
    inWrittenOrder(member(root, "handlers")).flatMap(([name, node]) =>
      node.type === "object" ? [{ name, script: file, node }] : [],
    ),
  );
}

export function everyAssertion({ scripts }: Pick<Plan, "scripts">): PlannedAssertion[] {
  return [...scripts.flatMap(assertionsOf), ...handlersOf(scripts)];
}

/** JavaScript puts keys that look like numbers first. */
export function inWrittenOrder(node: ScriptNode | undefined): [string, ScriptNode][] {
  return members(node).sort(([, a], [, b]) => a.line - b.line || a.column - b.column);
}

/** The strings of a key that takes one or a list. */
export function namesIn(node: ScriptNode | undefined): string[] {
  return (node?.type === "string" ? [node] : items(node)).flatMap(({ value }) =>
    typeof value === "string" ? [value] : [],
  );
}

export function asserterName(node: ScriptNode): string {
  return String(member(node, "assert")?.value);
}

export function asserterNames(scripts: PlannedScript[]): string[] {
  return [...new Set(everyAssertion({ scripts }).map(({ node }) => asserterName(node)))];
}

/** Lines count from the parent's, so that like assertions pack alike and compress to almost nothing. */
type PackedNode = [lines: number, column: number, value: Json];

function packNode(node: ScriptNode, parentLine: number): PackedNode {
  let value: Json;
  if (node.type === "array") {
    value = node.value.map((item, index) => packNode(item, node.value[index - 1]?.line ?? node.line));
  } else if (node.type === "object") {
    value = mapValues(node.value, (child) => packNode(child, node.line));
  } else {
    value = node.value;
  }
  return [node.line - parentLine, node.column, value];
}

function unpackNode(node: PackedNode, filename: string, parentLine: number): ScriptNode {
  const line = parentLine + node[0];
  const packed = node[2];
  let type: string = packed === null ? "null" : typeof packed;
  let value: unknown = packed;
  if (Array.isArray(packed)) {
    const list: ScriptNode[] = [];
    for (const item of packed) list.push(unpackNode(item as PackedNode, filename, list.at(-1)?.line ?? line));
    type = "array";
    value = list;
  } else if (typeof packed === "object" && packed !== null) {
    value = mapValues(packed, (child) => unpackNode(child as PackedNode, filename, line));
  }
  return { type, value, filename, line, column: node[1] } as ScriptNode;
}

export interface PackedPlan extends Omit<Plan, "scripts"> {
  scripts: (Omit<PlannedScript, "root"> & { filename: string; root: PackedNode })[];
}

/** The form in which a plan travels. */
export function packPlan(plan: Plan): PackedPlan {
  return {
    ...plan,
    scripts: plan.scripts.map((script) => ({
      ...script,
      filename: script.root.filename,
      root: packNode(script.root, 0),
    })),
  };
}

export function unpackPlan(plan: PackedPlan): Plan {
  return {
    ...plan,
    scripts: plan.scripts.map(({ filename, root, ...rest }) => ({
      ...rest,
      root: unpackNode(root, filename, 0),
    })),
  };
}

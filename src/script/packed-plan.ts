import { mapValues, type ScriptNode } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import { compileScript } from "./compile.ts";
import type { Plan } from "./plan.ts";
import type { ScriptSource } from "./steps.ts";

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
  scripts: (Omit<ScriptSource, "root"> & { filename: string; root: PackedNode })[];
}

/** The form in which a plan travels. Its steps are left out, as compiling them again is quicker than sending them. */
export function packPlan(plan: Plan): PackedPlan {
  return {
    ...plan,
    scripts: plan.scripts.map(({ file, root, includes, uses }) => ({
      file,
      includes,
      uses,
      filename: root.filename,
      root: packNode(root, 0),
    })),
  };
}

export function unpackPlan(plan: PackedPlan): Plan {
  return {
    ...plan,
    scripts: plan.scripts.map(({ filename, root, ...rest }) =>
      compileScript({ ...rest, root: unpackNode(root, filename, 0) }),
    ),
  };
}

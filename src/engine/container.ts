import type { Position, Scope, Values } from "../expression/scope.ts";
import type { Container, Controller } from "../sdk/asserter.ts";
import { member, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Json } from "../system/ledger.ts";
import { osInfo } from "../system/os-info.ts";
import type { System } from "../system/system.ts";
import type { Task } from "./runner.ts";

/** What a task's asserter is given to work with. */
export function containerFor(
  { node, script, item, timeout }: Task,
  values: Values | undefined,
  system: System,
  scope: Scope,
  controller: Controller,
): Container {
  const position: Position = {
    script,
    item,
    values,
    files: system.files,
    holders: ["steps", "results"],
    gaps: new Map(),
  };
  // Asserting again must see the same arguments, also if an expression reads a file that has changed.
  const evaluated = new Map<ScriptNode, Json>();
  return {
    assertNode: node,
    interpolator(source) {
      if (typeof source === "string") return scope.evaluateText(source, position, node);
      if (!source?.type)
        throw new ScriptError(
          "interpolator() takes a node or a string. Is an argument missing?",
          member(node, "with") ?? node,
        );
      if (!evaluated.has(source)) evaluated.set(source, scope.evaluate(source, position));
      return evaluated.get(source) ?? null;
    },
    get runContext() {
      return scope.plainNames(position);
    },
    runProgram: (compiled, locate) => scope.run(compiled, position, locate),
    gaps: position.gaps,
    script,
    timeout,
    ScriptError,
    util: { osInfo, userInfo: () => system.login },
    system,
    controller,
  };
}

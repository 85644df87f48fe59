import { isExpression } from "../expression/syntax.ts";
import { items, member, type Place, type ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { didYouMean } from "../sdk/suggest.ts";
import { withInnerSteps } from "./plan.ts";
import { type DeclaredHandler, handlersOfScope, scriptsOfScope } from "./scopes.ts";
import type { Script, Step } from "./steps.ts";

/**
 * Checks the names that belong to a scope: ids, handlers, and the handlers that steps notify.
 * `isComplete` is false when a file could not be read, so that a name it declares would seem unknown.
 */
export function nameErrors(scripts: Script[], isComplete: boolean): ScriptError[] {
  const errors: ScriptError[] = [];
  const shared = handlersOfScope({ scripts }, undefined);

  function declare(names: Map<string, Place>, noun: string, name: string, place: Place): void {
    const earlier = names.get(name);
    if (!earlier) names.set(name, place);
    else
      errors.push(
        new ScriptError(
          `The ${noun} "${name}" is declared already, at ${earlier.filename}:${earlier.line}`,
          place,
        ),
      );
  }

  function checkNotify(target: ScriptNode, own: string[], from: DeclaredHandler | undefined): void {
    if (target.type !== "string" || isExpression(target.value)) return;
    const name = target.value;
    if (own.includes(name)) {
      if (!from || own.indexOf(name) > own.indexOf(from.name)) return;
      const message = `Handlers run in the order declared, so "${from.name}" can notify only those below it`;
      errors.push(new ScriptError(message, target));
    } else if (isComplete && !shared.some((handler) => handler.name === name)) {
      const known = [...new Set([...own, ...shared.map((handler) => handler.name)])];
      const advice = didYouMean(name, known) || '. Declare it under "handlers"';
      errors.push(new ScriptError(`Unknown handler "${name}"${advice}`, target));
    }
  }

  for (const part of [undefined, ...[...scripts.keys()].filter((index) => scripts[index]?.params)]) {
    const handlers = part === undefined ? shared : handlersOfScope({ scripts }, part);
    const [ids, declared] = [new Map<string, Place>(), new Map<string, Place>()];
    for (const { name, assertion } of handlers)
      declare(declared, "handler", name, assertion.node.key ?? assertion.node);
    const own = [...declared.keys()];
    const check = ({ id, node, notify }: Step, from?: DeclaredHandler): void => {
      if (id !== undefined) declare(ids, "id", id, member(node, "id") ?? node);
      for (const target of notify?.type === "string" ? [notify] : items(notify))
        checkNotify(target, own, from);
    };
    for (const index of scriptsOfScope({ scripts }, part)) {
      for (const step of withInnerSteps(scripts[index]?.steps ?? [])) check(step);
      for (const handler of handlers) if (handler.script === index) check(handler.assertion, handler);
    }
  }
  // A script that several parts use is checked in each.
  return [...new Map(errors.map((error) => [JSON.stringify([error.place, error.message]), error])).values()];
}

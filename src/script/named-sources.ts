import { isExpression, literalText } from "../expression/syntax.ts";
import type { Registry } from "../sdk/catalogue.ts";
import { member } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Sources } from "../sources/sources.ts";
import { errorMessage } from "../system/errors.ts";
import { sourceTexts } from "./document.ts";
import { everyAssertion } from "./plan.ts";
import { hiddenError, isMarkedSecret } from "./secret-assertions.ts";
import type { Script } from "./steps.ts";

/** Finds the files beside the scripts that their assertions name, and checks those that are named literally. */
export async function findSources(
  scripts: Script[],
  asserters: Registry,
): Promise<{ sources: Sources | undefined; errors: ScriptError[] }> {
  let sources: Sources | undefined;
  const errors = new Map<string, ScriptError>();
  for (const { script, node, asserter, args, secret } of everyAssertion({ scripts })) {
    const shapes = asserters.get(asserter)?.declaration?.args ?? {};
    for (const key in shapes) {
      const kind = shapes[key]?.parts.source;
      if (!kind) continue;
      const name = args?.type === "string" ? args : member(args, key);
      if (name?.type !== "string" || name.value === "" || name.value.includes("\0")) continue;
      sources ??= new (await import("../sources/sources.ts")).Sources(scripts);
      try {
        if (isExpression(name.value)) sources.allowComputed({ script, kind, name: name.value });
        else if (name !== args) sources.allowLiteral({ script, kind, name: literalText(name.value) });
      } catch (cause) {
        const inTemplate = cause instanceof ScriptError ? cause.place : undefined;
        let error = new ScriptError(errorMessage(cause), inTemplate ?? name, { cause });
        if (inTemplate && (secret || isMarkedSecret(node))) {
          sourceTexts.delete(inTemplate.filename);
          error = hiddenError("The template", inTemplate);
        }
        // A template that many assertions use is reported once.
        errors.set(JSON.stringify(error.place), error);
      }
    }
  }
  return { sources, errors: [...errors.values()] };
}

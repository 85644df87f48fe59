import { InvalidInput, readDocument } from "../script/document.ts";
import { nonFiniteNumbers } from "../script/validate.ts";
import { plainValue } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Json } from "../system/ledger.ts";
import type { Context } from "./context.ts";
import { UsageError } from "./usage-error.ts";

export interface Variables {
  values: Record<string, Json>;
  /** Texts to mask in all output. */
  secrets: string[];
}

function readVarFile(file: string): Record<string, Json> {
  const { root, errors } = readDocument(file);
  if (root.type !== "object")
    throw new ScriptError("A variable file must be an object of names and values", root);
  const problems = [...errors, ...nonFiniteNumbers(root)];
  if (problems.length > 0) throw new InvalidInput(problems);
  return plainValue(root) as Record<string, Json>;
}

function parseVar(text: string): [string, string] {
  const at = text.indexOf("=");
  if (at < 1) throw new UsageError("--var takes name=value");
  return [text.slice(0, at), text.slice(at + 1)];
}

/** The variables given on the command line. They are data: nothing in them is evaluated. */
export async function readVariables({ options }: Context): Promise<Variables> {
  const fromFiles = options.varFile.flatMap((file) => Object.entries(readVarFile(file)));
  return { values: Object.fromEntries([...fromFiles, ...options.var.map(parseVar)]), secrets: [] };
}

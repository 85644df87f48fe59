import { InvalidInput, parseDocument, readInput, sourceTexts } from "../script/document.ts";
import { nonFiniteNumbers } from "../script/validate.ts";
import { type Place, plainValue } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { isEncrypted } from "../secrets/format.ts";
import { textsIn } from "../secrets/masking.ts";
import type { Json } from "../system/ledger.ts";
import type { Context } from "./context.ts";
import { UsageError } from "./usage-error.ts";

export interface Variables {
  values: Record<string, Json>;
  /** Texts to mask in all output. */
  secrets: string[];
}

function parseVarFile(bytes: Buffer, file: string): Record<string, Json> {
  const { root, errors } = parseDocument(bytes, file);
  if (root.type !== "object")
    throw new ScriptError("A variable file must be an object of names and values", root);
  const problems = [...errors, ...nonFiniteNumbers(root)];
  if (problems.length > 0) throw new InvalidInput(problems);
  return plainValue(root) as Record<string, Json>;
}

/** An error has its line and column, and not one character of the text. */
export function withoutShowing<T>(file: string, parse: () => T): T {
  const reworded = ({ message, discreet = message, place }: ScriptError): ScriptError =>
    new ScriptError(`${discreet} (the secret text is not shown)`, place);
  try {
    return parse();
  } catch (error) {
    if (error instanceof InvalidInput) throw new InvalidInput(error.errors.map(reworded));
    throw error instanceof ScriptError ? reworded(error) : error;
  } finally {
    sourceTexts.delete(file);
  }
}

export function parseSecretVarFile(bytes: Buffer, file: string): Record<string, Json> {
  return withoutShowing(file, () => parseVarFile(bytes, file));
}

function parseVar(text: string): [string, string] {
  const at = text.indexOf("=");
  if (at < 1) throw new UsageError("--var takes name=value");
  return [text.slice(0, at), text.slice(at + 1)];
}

/** Plain or encrypted. `namedAt` is where a host file names it. */
export async function readVarFile(file: string, context: Context, namedAt?: Place): Promise<Variables> {
  const bytes = readInput(file, namedAt);
  if (!isEncrypted(bytes, file)) return { values: parseVarFile(bytes, file), secrets: [] };
  const { decrypt } = await import("../secrets/age.ts");
  const values = parseSecretVarFile(await decrypt(bytes, file, await context.identities()), file);
  return { values, secrets: textsIn(values, true) };
}

/** The variables given on the command line. They are data: nothing in them is evaluated. */
export async function readVariables(context: Context): Promise<Variables> {
  const { varFile, var: given } = context.options;
  const files: Variables[] = [];
  for (const file of varFile) files.push(await readVarFile(file, context));
  const listed = files.flatMap(({ values }) => Object.entries(values));
  return {
    values: Object.fromEntries([...listed, ...given.map(parseVar)]),
    secrets: files.flatMap(({ secrets }) => secrets),
  };
}

import type { Catalogue } from "../sdk/catalogue.ts";
import type { PartDescription } from "../sdk/describe.ts";
import { plainValue } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { MASK } from "../secrets/masking.ts";
import type { Json } from "../system/ledger.ts";
import { InvalidInput } from "./document.ts";
import { loadPlan } from "./load.ts";
import type { Parameter, Script } from "./steps.ts";

const SAMPLES: Record<string, Json> = { integer: 1, number: 1, boolean: true, list: [], object: {} };

function traitsOf({ type, choices, fallback, secret }: Parameter): string {
  const shown = (value: unknown): string => (secret ? MASK : JSON.stringify(value));
  const presence = !fallback
    ? "required"
    : fallback.type === "null"
      ? "optional"
      : `default ${shown(plainValue(fallback))}`;
  return [type, choices && `one of ${choices.map(shown).join(", ")}`, presence, secret && "secret"]
    .filter(Boolean)
    .join("; ");
}

const sampleOf = ({ name, type, choices, secret }: Parameter): Json =>
  secret ? `{vars.${name}}` : ((choices?.[0] as Json | undefined) ?? SAMPLES[type] ?? "…");

/** What `trowel asserters` says of a part. */
export async function describePart(path: string, catalogue: Catalogue): Promise<PartDescription> {
  const { plan } = await loadPlan(path, catalogue, { isAlone: true });
  const { params, description, root } = plan.scripts.at(-1) as Script;
  if (!params)
    throw new InvalidInput([new ScriptError('This script has no "params", so it is not a part', root)]);
  return {
    part: path,
    summary: description ?? "",
    notes: undefined,
    args: params.map((parameter) => ({
      name: parameter.name,
      traits: traitsOf(parameter),
      description: parameter.description ?? "",
    })),
    example: Object.fromEntries(
      params.filter(({ fallback }) => !fallback).map((parameter) => [parameter.name, sampleOf(parameter)]),
    ),
  };
}

import { json5 } from "../libraries.cjs";
import type { Json } from "../system/ledger.ts";
import type { AsserterClass } from "./asserter.ts";

export interface Description {
  asserter: string;
  summary: string;
  notes: string | undefined;
  args: { name: string; traits: string; description: string }[];
  example: Record<string, Json>;
}

/** What `trowel asserters` and the reference page say, taken from the declaration. */
export function describeAsserter(asserter: string, { declaration }: AsserterClass): Description {
  const { summary = "", notes, args = {}, example = {} } = declaration ?? {};
  const described = Object.entries(args).map(([name, { parts }]) => {
    const presence = parts.required
      ? "required"
      : parts.fallback === undefined
        ? "optional"
        : `default ${JSON.stringify(parts.fallback)}`;
    const traits = [parts.type, presence, parts.alias && `also spelt ${parts.alias}`]
      .filter(Boolean)
      .join("; ");
    return { name, traits, description: parts.description };
  });
  return { asserter, summary, notes, args: described, example };
}

export type PartDescription = Omit<Description, "asserter"> & { part: string };

export function exampleText(described: Description | PartDescription): string {
  const step = "part" in described ? { use: described.part } : { assert: described.asserter };
  const spread = json5().stringify({ ...step, with: described.example }, { space: 2, quote: '"' });
  const flat = spread
    .replace(/\[\n\s*/g, "[")
    .replace(/,\n\s*\]/g, "]")
    .replace(/,\n\s*\}/g, " }")
    .replace(/\n\s*/g, " ");
  return flat.length <= 100
    ? flat
    : spread.replace(/\[\n[^[\]{}]*?\n\s*\]/g, (list) =>
        list
          .replace(/,\n\s*\]$/, "]")
          .replace(/^\[\n\s*/, "[")
          .replace(/\n\s*/g, " "),
      );
}

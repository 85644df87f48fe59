// An upgrade sends a host the chunks and their bytecode, which is most of it. This keeps that under 5 MB.
import path from "node:path";
import type { Bundle } from "./bundle.ts";
import { ROLES } from "./roles.ts";

const BUDGET_BYTES = 4_400_000;

/** What gzip leaves of each. Its real output may differ between processors, and a build may not. */
const PACKED_SHARE = { source: 0.31, bytecode: 0.49 };

/** Beside what each role loads: ssh2's client, and the parser of expressions. */
const EVERYDAY = new Set([...Object.values(ROLES).flat(), "node_modules/ssh2/lib/client.js"]);
const PARSER = "chunks/acorn.js";

/** The chunks with code that most runs need, and all that those import. */
function everydayChunks({ metafile: { outputs } }: Bundle): Set<string> {
  const files = new Set([PARSER]);
  for (const [file, { inputs }] of Object.entries(outputs))
    if (Object.keys(inputs).some((input) => EVERYDAY.has(input))) files.add(file);
  for (const file of files)
    for (const { path: imported, kind } of outputs[file]?.imports ?? [])
      if (kind === "import-statement") files.add(imported);
  return new Set([...files].map((file) => path.basename(file)));
}

/** The chunks that keep their bytecode. The largest of the others go without, and are compiled when loaded. */
export function withinBudget(bundle: Bundle, bytecodeSize: (chunk: string) => number): string[] {
  const everyday = everydayChunks(bundle);
  const cost = (chunk: string): number => bytecodeSize(chunk) * PACKED_SHARE.bytecode;
  const kept = new Set(bundle.chunks.keys());
  let total = 0;
  for (const [chunk, source] of bundle.chunks) total += source.length * PACKED_SHARE.source + cost(chunk);
  const optional = [...kept].filter((chunk) => !everyday.has(chunk)).sort((a, b) => cost(b) - cost(a));
  for (const chunk of optional) {
    if (total <= BUDGET_BYTES) break;
    kept.delete(chunk);
    total -= cost(chunk);
  }
  if (total > BUDGET_BYTES) throw new Error("The program has outgrown what an upgrade may send to a host");
  return [...kept];
}

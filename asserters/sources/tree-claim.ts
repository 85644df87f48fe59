import { join } from "node:path";
import type { Container } from "../../src/sdk/asserter.ts";
import { claimAll, type Want } from "../../src/sdk/claims.ts";
import type { SourceEntry } from "../../src/sdk/sources.ts";
import type { Attributes } from "../../src/system/files/disk.ts";
import { attributesFor, type TreeDifferences } from "./tree-differences.ts";

export function claimTree(
  container: Container,
  entries: SourceEntry[],
  root: string,
  stated: Attributes & { prune: boolean },
  { directories, uploads, links, attributes, extras }: TreeDifferences,
): Promise<void> {
  const rewritten = new Set(uploads.map(({ to }) => to));
  const changed = new Set([...directories, ...uploads, ...links, ...attributes].map(({ to }) => to));
  const wants = entries.map((entry): Want => {
    const path = join(root, entry.path);
    const common = { path, isReal: true, type: entry.type, ...attributesFor(entry.type, stated) };
    if (entry.type === "link") return { ...common, target: entry.target };
    if (entry.type === "directory") return { ...common, isPruned: stated.prune };
    return { ...common, isWhole: true, rewrites: rewritten.has(path) };
  });
  const removals = extras.map((path): Want => ({ path, isReal: true, type: "nothing" }));
  return claimAll(container, wants, [...wants.filter(({ path }) => changed.has(path)), ...removals]);
}

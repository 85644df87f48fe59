import type { Container } from "../../src/sdk/asserter.ts";
import { claimAll, type Want } from "../../src/sdk/claims.ts";
import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import type { Resolved } from "../../src/system/files/resolve.ts";
import type { System } from "../../src/system/system.ts";

/** A path that is removed with all that is below it. */
export const removable = (description: string): Shape<string> =>
  arg
    .tree(description)
    .check((path) => !/^\/+$/.test(path), "must not be the root directory")
    .check((path) => !/(^|\/)\.\.?\/*$/.test(path), 'must not end in "." or "..": name the directory itself');

/** Throws if the host, or undo, cannot do without what is there. */
export async function refuseRemoval(system: System, name: string, { path, entry }: Resolved): Promise<void> {
  if (!entry) return;
  const { removalObstacle } = await import("../../src/system/files/guards.ts");
  const obstacle = removalObstacle(system, path, entry);
  if (obstacle) throw new Error(`Refusing to remove ${name}: ${obstacle}`);
}

/** A link, even a dangling one, is still there. */
export async function areGone(container: Container, names: string[]): Promise<boolean> {
  const { system } = container;
  const wants: Want[] = [];
  const unmet: Want[] = [];
  for (const name of names) {
    const found = system.files.resolve(name, false);
    if (found.entry?.type === "directory")
      throw new Error(`${name} is a directory. Use DirectoryDeleted to remove it`);
    await refuseRemoval(system, name, found);
    const want: Want = { path: found.path, isReal: true, type: "nothing" };
    wants.push(want);
    if (found.entry) unmet.push(want);
  }
  await claimAll(container, wants, unmet);
  return unmet.length === 0;
}

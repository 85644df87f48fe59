import fs from "node:fs";
import { dirname, join } from "node:path";
import { startingFolder } from "../commands.ts";
import { explain, Unknowable, unless } from "../errors.ts";
import { declareKeys, type Keyed, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { nativePath } from "../text/lossless.ts";

/** What the files in which a project's builds are noted start with. */
export const NOTE_PREFIX = ".trowel-";

/** The folders that a program would rewrite in ways that a preview cannot follow. */
export const REWRITTEN = declareKeys<true>("rewritten");
export const rewriting = (folder: string): Keyed[] => [keyed(REWRITTEN(folder), true)];

/** The real path of a project. In a preview its files must be as they will be, because programs read them. */
export async function projectFolder(system: System, directory: string): Promise<string> {
  const folder = startingFolder(system, directory);
  for (let above = folder; system.previewing && above !== "/"; above = dirname(above)) {
    if (system.changes.predicted(REWRITTEN(above)))
      throw new Unknowable(`It depends on the changes above to ${above}`);
  }
  return folder;
}

/** Undefined if nothing is there. */
export function statsOf(path: string): fs.Stats | undefined {
  try {
    return unless(["ENOENT", "ENOTDIR", "ELOOP"], () => fs.statSync(nativePath(path)));
  } catch (error) {
    throw explain(error, `look at ${path}`);
  }
}

/** A note that is damaged counts as missing, which only costs a build. */
export function readNote(
  { files }: System,
  folder: string,
  name: string,
): Record<string, unknown> | undefined {
  const file = join(folder, NOTE_PREFIX + name);
  if (!files.find(file, "file")) return undefined;
  const text = files.read(file).toString();
  try {
    return { ...JSON.parse(text) };
  } catch {
    return undefined;
  }
}

export async function writeNote(system: System, folder: string, name: string, note: object): Promise<void> {
  await system.files.write(join(folder, NOTE_PREFIX + name), Buffer.from(`${JSON.stringify(note)}\n`));
}

/** Notes hold digests, because arguments may hold a secret. */
export function digestOfLines(lines: string[]): string {
  return process.getBuiltinModule("node:crypto").hash("sha256", JSON.stringify(lines));
}

import type { Files } from "../../src/system/files/files.ts";

/** A link, even a dangling one, is still there. */
export function isGone(files: Files, file: string): boolean {
  const { entry } = files.resolve(file, false);
  if (entry?.type === "directory")
    throw new Error(`${file} is a directory. Use DirectoryDeleted to remove it`);
  return entry === undefined;
}

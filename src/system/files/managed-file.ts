import type { Owner } from "../accounts/accounts.ts";
import type { System } from "../system.ts";
import { decodeTextFile, type TextFile } from "../text/text-file.ts";

export interface ManagedFile {
  file: string;
  owner?: Owner;
  mode?: number;
  validate?: string[];
}

/** The bytes of an existing file after an edit of its text. All that the edit leaves alone stays as it was. */
export function editedBytes(system: System, file: string, edit: (old: TextFile) => string): Buffer {
  const old = decodeTextFile(system.files.read(file));
  return old.encode(edit(old));
}

export async function fileHolds(system: System, wanted: ManagedFile, bytes: Buffer): Promise<boolean> {
  return system.files.holds(wanted.file, bytes, await system.accounts.attributes(wanted));
}

/** Writes only if the content differs. */
export async function makeFileHold(system: System, wanted: ManagedFile, bytes: Buffer): Promise<void> {
  const attributes = await system.accounts.attributes(wanted);
  if (system.files.holds(wanted.file, bytes)) await system.files.setAttributes(wanted.file, attributes);
  else await system.files.write(wanted.file, bytes, { ...attributes, validate: wanted.validate });
}

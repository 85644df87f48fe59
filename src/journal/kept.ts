import fs from "node:fs";
import path from "node:path";
import { explain } from "../system/errors.ts";
import type { Entry } from "../system/files/disk.ts";
import { encodeLossless, nativePath } from "../system/text/lossless.ts";
import { copyPrivately, tryLink } from "./backups.ts";
import { makeStateFolder, syncFolder } from "./state-folder.ts";

/** Saves what an undo is about to overwrite or remove, where nothing evicts it. Gives its path there. */
export async function keep(run: string, file: string, entry: Entry): Promise<string> {
  try {
    const root = makeStateFolder("kept");
    const folder = fs.mkdtempSync(path.join(root, `${run}-`));
    const kept = path.join(folder, path.basename(file).toWellFormed());
    if (entry.target !== undefined) fs.symlinkSync(nativePath(entry.target), kept);
    else if (entry.type === "special") tryLink(file, kept);
    // The file itself also catches what a program that has it open still writes.
    else if (entry.inode || !tryLink(file, kept)) await copyPrivately(file, kept);
    for (const made of [folder, root]) syncFolder(made);
    return kept;
  } catch (error) {
    throw explain(error, `keep what is now in ${file}, so it was left as it is`);
  }
}

/** The same for what is no file of this user's, such as a crontab. */
export function keepText(name: string, text: string): string {
  const kept = path.join(fs.mkdtempSync(path.join(makeStateFolder("kept"), "text-")), name);
  fs.writeFileSync(kept, encodeLossless(text), { mode: 0o600, flush: true });
  return kept;
}

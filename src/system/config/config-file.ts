import { dirname } from "node:path";
import { errorMessage } from "../errors.ts";
import { readText } from "../files/managed-file.ts";
import type { Json } from "../ledger.ts";
import { PACKAGES_TO_COME } from "../preview.ts";
import type { System } from "../system.ts";
import { decodeTextFile, type TextFile } from "../text/text-file.ts";
import { type KeyPath, showKey } from "./format.ts";
import { FORMATS, type FormatName } from "./formats.ts";

const LARGEST_BYTES = 4 << 20;

function read(system: System, file: string): TextFile {
  const entry = system.files.find(file, "file");
  if (entry && entry.size > LARGEST_BYTES)
    throw new Error(`${file} is too large to edit as a configuration file: the limit is 4 MiB`);
  if (entry) return readText(system, file);
  const { changes, files } = system;
  if (
    changes.predicted(PACKAGES_TO_COME) &&
    !changes.changedPaths().includes(dirname(files.resolve(file).path))
  )
    changes.assumption ??= `There is no ${file} yet. It may come with a package that would be installed`;
  return decodeTextFile(Buffer.alloc(0));
}

/**
 * The file's bytes with the key set to `value`, or without the key if that is undefined.
 * Undefined if the file is right as it is. A missing file counts as an empty one.
 */
export async function editedConfig(
  system: System,
  { file, format, key, value }: { file: string; format: FormatName; key: KeyPath; value?: Json },
): Promise<Buffer | undefined> {
  const { text, adapt, encode } = read(system, file);
  const { editorFor } = await FORMATS[format]();
  const editor = editorFor({ path: system.files.absolute(file), isCrlf: adapt("\r\n") === "\n" });
  try {
    if (text.includes("\0"))
      throw new Error("It is binary, or UTF-16 without a byte-order mark. Convert it to UTF-8 first");
    if (!text.includes("\n") && /\r[^\r]/.test(text))
      throw new Error("Its lines end in a carriage return alone. Convert them to LF or CRLF first");
    const edited = value === undefined ? editor.remove(text, key) : editor.set(text, key, value);
    editor.confirm?.(system, edited, key, value);
    return edited === text ? undefined : encode(edited);
  } catch (error) {
    const reason = error instanceof RangeError ? "It is nested too deeply" : errorMessage(error);
    const verb = value === undefined ? "delete" : "set";
    throw new Error(`Cannot ${verb} ${showKey(key)} in ${file}. ${reason}`, { cause: error });
  }
}

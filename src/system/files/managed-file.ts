import type { Owner } from "../accounts/accounts.ts";
import type { System } from "../system.ts";
import { decodeTextFile, type TextFile } from "../text/text-file.ts";
import type { Content } from "./disk.ts";
import type { Files } from "./files.ts";

export interface ManagedFile {
  file: string;
  owner?: Owner;
  mode?: number;
  validate?: string[];
}

/** A larger text is written in pieces, and a preview does not keep it. */
const LARGE_BYTES = 16 << 20;
let collector: (() => void) | undefined;

/** V8 would let several dead copies of a large text pile up before it freed any. */
export function freeCopies(size: number): void {
  if (size <= LARGE_BYTES) return;
  if (!collector) {
    const v8 = process.getBuiltinModule("node:v8");
    v8.setFlagsFromString("--expose-gc");
    collector = process.getBuiltinModule("node:vm").runInNewContext("gc") as () => void;
    v8.setFlagsFromString("--no-expose-gc");
  }
  // The last subject of a regular expression stays alive until the next match.
  /^/.test("");
  collector();
  // Buffers are freed in the background, which the next collection waits for.
  collector();
}

/** A call of its own, since a caller's frame would keep the bytes alive. */
function decodeFile(files: Files, file: string): TextFile {
  return decodeTextFile(files.read(file));
}

export function readText({ files }: System, file: string): TextFile {
  const { size } = files.need(file, "file").entry;
  freeCopies(size);
  const text = decodeFile(files, file);
  freeCopies(size);
  return text;
}

export function contentOf({ text, encode, encodeInPieces }: TextFile): Content {
  if (text.length <= LARGE_BYTES) return encode(text);
  // An edited text refers to the old one until it is first read, and the old one must be gone before the pieces come.
  /^/.test(text);
  freeCopies(text.length);
  return { open: () => encodeInPieces(text) };
}

/** Writes only if the content differs. */
export async function makeFileHold(system: System, wanted: ManagedFile, bytes: Buffer): Promise<void> {
  const attributes = await system.accounts.attributes(wanted);
  if (system.files.holds(wanted.file, bytes)) await system.files.setAttributes(wanted.file, attributes);
  else await system.files.write(wanted.file, bytes, { ...attributes, validate: wanted.validate });
}

import { errorMessage, Unknowable } from "../errors.ts";

/** One entry of an archive, with its name as the archive gives it. */
export interface Member {
  name: string;
  type: "file" | "directory" | "link" | "hardLink" | "special";
  /** Undefined where the archive has no Unix modes. */
  mode: number | undefined;
  mtime: Date | undefined;
  size: number;
  /** Of either kind of link. */
  target: string;
  /** Can be read once, and only before the next member is asked for. */
  content(): AsyncIterable<Buffer>;
}

export class BadArchive extends Error {}

/** Words a parser's or a decompressor's failure. One of the disk, or of a preview, is given back as it is. */
export function damaged(file: string, error: unknown): unknown {
  const isOfDisk = error instanceof Error && error.cause instanceof Error && "syscall" in error.cause;
  if (error instanceof BadArchive || error instanceof Unknowable || isOfDisk) return error;
  return new BadArchive(`${file} is damaged: ${errorMessage(error)}`, { cause: error });
}

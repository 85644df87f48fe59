import { isUtf8 } from "node:buffer";
import { Readable } from "node:stream";
import { crc32 } from "node:zlib";
import yauzl, { type Entry, type ZipFile } from "yauzl";
import { errorMessage } from "../errors.ts";
import type { Files } from "../files/files.ts";
import type { System } from "../system.ts";
import { decodeLossless } from "../text/lossless.ts";
import { BadArchive, damaged, type Member } from "./member.ts";

const UNIX_SYSTEMS = [3, 19];
const UTF8_FLAG = 0x800;
const UNICODE_PATH_FIELD = 0x7075;
const LONGEST_TARGET = 4096;
const TYPES: Record<number, Member["type"]> = { 0: "file", 4: "directory", 8: "file", 10: "link" };

/** Reads through `Files`, so that a preview sees the archive as it would be. */
class WindowReader extends yauzl.RandomAccessReader {
  readonly #files: Files;
  readonly #file: string;
  #window: { start: number; bytes: Buffer } = { start: 0, bytes: Buffer.alloc(0) };

  constructor(files: Files, file: string) {
    super();
    this.#files = files;
    this.#file = file;
  }

  /** Some bytes from a position on. Small reads that are near each other share one read of the file. */
  async from(position: number): Promise<Buffer> {
    const { start, bytes } = this.#window;
    if (position >= start && position < start + bytes.length) return bytes.subarray(position - start);
    await new Promise(setImmediate);
    for await (const chunk of this.#files.chunks(this.#file, position)) {
      this.#window = { start: position, bytes: chunk };
      return chunk;
    }
    return Buffer.alloc(0);
  }

  async *#range(start: number, end: number): AsyncGenerator<Buffer> {
    for (let position = start; position < end; ) {
      const chunk = (await this.from(position)).subarray(0, end - position);
      if (chunk.length === 0) throw new Error("it is cut short");
      position += chunk.length;
      yield chunk;
    }
  }

  override _readStreamForRange(start: number, end: number): Readable {
    return Readable.from(this.#range(start, end), { objectMode: false });
  }
}

/** Many programs write UTF-8 without saying so. Windows writes its own code page, and backslashes. */
function nameOf({ generalPurposeBitFlag, fileNameRaw, extraFields }: Entry, isUnix: boolean): string {
  if (isUnix && !extraFields.some(({ id }) => id === UNICODE_PATH_FIELD)) return decodeLossless(fileNameRaw);
  const flags = generalPurposeBitFlag | (isUtf8(fileNameRaw) ? UTF8_FLAG : 0);
  const name = yauzl.getFileNameLowLevel(flags, fileNameRaw, extraFields, isUnix);
  return !isUnix && /^[a-z]:/i.test(name) ? `/${name}` : name;
}

async function memberOf(zip: ZipFile, entry: Entry, file: string): Promise<Member> {
  const isUnix = UNIX_SYSTEMS.includes(entry.versionMadeBy >> 8);
  const name = nameOf(entry, isUnix);
  if (entry.isEncrypted())
    throw new BadArchive(`${file} needs a password for "${name}". Make it without one`);
  if (!entry.canDecodeFileData()) {
    const method = entry.compressionMethod;
    throw new BadArchive(
      `${file} compresses "${name}" by method ${method}. Make it with Deflate, zip's default`,
    );
  }

  async function* content(): AsyncGenerator<Buffer> {
    try {
      let checksum = 0;
      for await (const chunk of await zip.openReadStreamPromise(entry)) {
        checksum = crc32(chunk, checksum);
        yield chunk;
      }
      if (checksum !== entry.crc32) throw new Error(`the checksum of "${name}" is wrong`);
    } catch (error) {
      throw damaged(file, error);
    }
  }

  const mode = isUnix ? entry.externalFileAttributes >>> 16 : 0;
  const size = entry.uncompressedSize;
  // zip gives what it read from a pipe the pipe's type.
  const type = name.endsWith("/") ? "directory" : (TYPES[mode >> 12] ?? (size > 0 ? "file" : "special"));
  if (type === "link" && size > LONGEST_TARGET) throw new Error(`the link "${name}" is too long`);
  const target =
    type === "link" ? decodeLossless(Buffer.concat(await Readable.from(content()).toArray())) : "";
  return {
    name,
    type,
    size,
    target,
    content,
    mode: mode & 0o777 || undefined,
    mtime: entry.getLastModDate(),
  };
}

export async function* zipMembers({ files }: System, file: string): AsyncGenerator<Member> {
  const reader = new WindowReader(files, file);
  // In a preview this finds out that the content is not known, before its size is believed.
  await reader.from(0);
  try {
    const { size } = files.need(file, "file").entry;
    const zip = await yauzl.fromRandomAccessReaderPromise(reader, size, {
      decodeStrings: false,
      autoClose: false,
    });
    for await (const entry of zip.eachEntry()) yield await memberOf(zip, entry, file);
  } catch (error) {
    if (/end of central directory record signature not found/i.test(errorMessage(error)))
      throw new BadArchive(`${file} is not a zip file, or is cut short`);
    throw damaged(file, error);
  }
}

import fs from "node:fs";
import { basename, dirname } from "node:path";
import { promisify } from "node:util";
import { unless } from "../errors.ts";
import { decodeLossless, nativePath } from "../text/lossless.ts";
import type { Attributes, Chunks, Entry } from "./disk.ts";

const { O_RDONLY, O_DIRECTORY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;
const CHUNK_BYTES = 256 << 10;
const ZEROS = Buffer.alloc(4096);
const readAt = promisify(fs.read);

export const READ_FLAGS = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;

export function withDescriptor<T>(fd: number, use: (fd: number) => T): T {
  try {
    return use(fd);
  } finally {
    fs.closeSync(fd);
  }
}

/** Where an open file really is, on systems that tell. */
export function pathOf(fd: number): string | undefined {
  const handle = `/proc/self/fd/${fd}`;
  const path = unless(["ENOENT", "EACCES"], () => fs.readlinkSync(handle));
  return path?.includes("\ufffd") ? decodeLossless(fs.readlinkSync(handle, "buffer")) : path;
}

/**
 * A folder held open. On Linux its entries are reached through the descriptor, so that another user cannot
 * swap one of its parents for a link between Trowel's check and its change.
 */
export class Folder {
  readonly fd: number | undefined;
  readonly #prefix: string;

  constructor(path: string) {
    // A folder may be writable and not readable.
    this.fd = unless(["EACCES"], () => fs.openSync(nativePath(path), O_RDONLY | O_DIRECTORY));
    const handle = `/proc/self/fd/${this.fd}`;
    const actual = this.fd === undefined ? undefined : pathOf(this.fd);
    // Case-insensitive file systems may spell it another way.
    if (actual && actual.toLowerCase() !== path.toLowerCase()) {
      this.close();
      throw new Error(`${path} was replaced while Trowel was working in it`);
    }
    this.#prefix = actual ? handle : path;
  }

  at(name: string): string | Buffer {
    return nativePath(`${this.#prefix}/${name}`);
  }

  /** Makes changes to its entries durable, on file systems that can. */
  sync(): void {
    const fd = this.fd;
    if (fd !== undefined) unless(["EINVAL", "ENOTSUP"], () => fs.fsyncSync(fd));
  }

  close(): void {
    if (this.fd !== undefined) fs.closeSync(this.fd);
  }
}

export function inFolderOf<T>(path: string, use: (folder: Folder, name: string) => T): T {
  const folder = new Folder(dirname(path));
  try {
    return use(folder, basename(path) || ".");
  } finally {
    folder.close();
  }
}

/** The owner goes first, because a change of owner clears set-id bits. */
export function applyAttributes(fd: number, { mode, uid, gid }: Attributes): void {
  const now = fs.fstatSync(fd);
  const changesOwner = (uid ?? now.uid) !== now.uid || (gid ?? now.gid) !== now.gid;
  if (changesOwner) fs.fchownSync(fd, uid ?? -1, gid ?? -1);
  if (mode !== undefined && (changesOwner || mode !== (now.mode & 0o7777))) fs.fchmodSync(fd, mode);
}

/** The first chunk is read at once, which is quickest for small files. The rest leave the event loop free. */
export async function* readChunks(fd: number, from = 0): AsyncGenerator<Buffer> {
  const { size } = fs.fstatSync(fd);
  for (let position = from; ; ) {
    const buffer = Buffer.allocUnsafe(Math.min(CHUNK_BYTES, Math.max(size - position, 4000)));
    const length =
      position - from < CHUNK_BYTES
        ? fs.readSync(fd, buffer, 0, buffer.length, position)
        : (await readAt(fd, buffer, 0, buffer.length, position)).bytesRead;
    if (length === 0) return;
    position += length;
    yield buffer.subarray(0, length);
  }
}

export function writeAt(fd: number, bytes: Buffer, position: number): void {
  for (let done = 0; done < bytes.length; )
    done += fs.writeSync(fd, bytes, done, bytes.length - done, position + done);
}

/** Skips the blocks that are all zeros, so the file must have nothing there yet, and be given its size afterwards. */
export function writeSparsely(fd: number, bytes: Buffer, position: number): void {
  let start = 0;
  for (let at = 0; at < bytes.length; at += ZEROS.length) {
    if (!bytes.subarray(at, at + ZEROS.length).equals(ZEROS)) continue;
    writeAt(fd, bytes.subarray(start, at), position + start);
    start = at + ZEROS.length;
  }
  writeAt(fd, bytes.subarray(start), position + start);
}

export function inodeOf(path: string): string | undefined {
  const stats = fs.lstatSync(nativePath(path), { bigint: true, throwIfNoEntry: false });
  return stats && `${stats.dev}:${stats.ino}`;
}

/** Only a file's owner may choose its times. Half a microsecond makes up for the rounding down. */
export function setTimes(path: string, [accessMs, modifyMs]: [number, number]): void {
  const seconds = (ms: number): number => (Math.floor(ms * 1000) + 0.5) / 1e6;
  inFolderOf(path, (folder, name) =>
    unless(["EPERM"], () => fs.lutimesSync(folder.at(name), seconds(accessMs), seconds(modifyMs))),
  );
}

export async function writeChunks(fd: number, chunks: Chunks, from = 0, write = writeAt): Promise<void> {
  let position = from;
  for await (const chunk of chunks) {
    write(fd, chunk, position);
    position += chunk.length;
  }
}

/** Throws if an open file is not the one that was looked at, but a hard link that someone has put in its place. */
export function refuseSwapped(fd: number, path: string, { inode }: Pick<Entry, "inode">): void {
  const stats = fs.fstatSync(fd, { bigint: true });
  const isStranger = !stats.isDirectory() && stats.nlink > 1 && inode !== `${stats.dev}:${stats.ino}`;
  // A link that was removed again once it was open no longer counts in `nlink`.
  const actual = pathOf(fd) ?? path;
  if (isStranger || (actual !== path && actual.endsWith(" (deleted)") && stats.nlink > 0))
    throw new Error(`${path} was replaced while Trowel was working on it`);
}

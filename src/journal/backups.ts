import fs from "node:fs";
import path from "node:path";
import type { PathIntent } from "../system/changes.ts";
import { errorCode, explain, unless } from "../system/errors.ts";
import { inFolderOf, writeSparsely } from "../system/files/descriptors.ts";
import {
  CAPABILITY,
  digestOf,
  type Entry,
  type Extended,
  isSparse,
  SET_ID_BITS,
} from "../system/files/disk.ts";
import { readExtended, readManyExtended } from "../system/files/extended.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import { nativePath } from "../system/text/lossless.ts";
import { fits, RoomMaker, roomFor, sizeOfRun, TOO_LARGE } from "./eviction.ts";
import type { Backup, PathChange } from "./format.ts";
import { syncFolder } from "./state-folder.ts";

/** A file this small goes into the journal's own line, and needs no sync of its own. */
const INLINE_BYTES = 32 << 10;
/** Copying a sparse file means reading its holes too. */
const COPIED_BYTES = 16 * 2 ** 30;

export type Saved = Pick<PathChange, "backup" | "extended" | "origin"> & { sha256?: string };

/** Gives a file another name. Gives false where the file system or the user's rights do not allow it. */
export function tryLink(file: string, name: string): boolean {
  const link = () => inFolderOf(file, (folder, own) => fs.linkSync(folder.at(own), name));
  return unless(["EXDEV", "EPERM", "EMLINK", "ENOTSUP", "ENOSYS", "EACCES"], () => link() ?? true) ?? false;
}

/** Makes a private and durable copy, in which runs of zeros are holes. Gives its SHA-256. */
export async function copyPrivately(file: string, copy: string): Promise<string> {
  const fd = fs.openSync(copy, "wx", 0o600);
  let size = 0;
  async function* written(): AsyncGenerator<Buffer> {
    for await (const chunk of new RealDisk().chunks(file)) {
      writeSparsely(fd, chunk, size);
      size += chunk.length;
      yield chunk;
    }
  }
  try {
    const sha256 = await digestOf(written());
    fs.ftruncateSync(fd, size);
    fs.fsyncSync(fd);
    return sha256;
  } catch (error) {
    fs.rmSync(copy, { force: true });
    throw error;
  } finally {
    fs.closeSync(fd);
  }
}

/** Keeps what one run replaces or removes, within the journal's size limit. */
export class Backups {
  readonly #folder: string;
  readonly #disk = new RealDisk();
  readonly #room: RoomMaker;
  #bytes = 0;
  #count = 0;
  /** What is about to be removed, by type, and the attributes that were read for all of a type at once. */
  #doomed = new Map<string, { path: string }[]>();
  #foreseen = new Map<string, Extended>();
  #isDoomedItself = false;
  #hasNewNames = false;

  constructor(folder: string) {
    this.#folder = folder;
    this.#room = new RoomMaker(folder);
    this.#count = fs.readdirSync(folder).reduce((most, name) => Math.max(most, Number(name) || 0), 0);
    this.#bytes = sizeOfRun(folder);
  }

  expectRemoval(doomed: { path: string; entry: Entry }[]): void {
    this.#doomed = Map.groupBy(doomed, ({ entry }) => entry.type);
    this.#foreseen = new Map();
    this.#isDoomedItself ||= doomed.some((item) => item.path === this.#folder);
  }

  async save(
    file: string,
    entry: Entry,
    intent: PathIntent,
    logBytes: number,
    warn: (text: string) => void,
  ): Promise<Saved> {
    if (entry.type === "link") return {};
    if (!intent.rewrites) return entry.type === "file" ? this.#savePrivileges(file, entry, intent) : {};
    if (entry.type === "directory") return { extended: await this.#extended(file, entry) };
    const needed = this.#bytes + logBytes + roomFor(entry);
    if (!fits(needed)) return { backup: { lost: TOO_LARGE } };
    this.#room.make(needed, warn);
    try {
      const linked = intent.detaches && !this.#isDoomedItself ? await this.#link(file, entry) : undefined;
      return linked ?? (await this.#copy(file, entry));
    } catch (error) {
      if (errorCode(error) === "EACCES") return { backup: { lost: "the old content could not be read" } };
      throw explain(error, `keep the old ${file} in ${this.#folder}`);
    }
  }

  /** Makes durable what `save` has kept outside the journal's lines. */
  sync(): void {
    if (this.#hasNewNames) syncFolder(this.#folder);
    this.#hasNewNames = false;
  }

  /** For a change that was not made after all. */
  drop(backup: Backup | undefined): void {
    const name = backup && ("link" in backup ? backup.link : "copy" in backup && backup.copy);
    if (name) fs.rmSync(path.join(this.#folder, name), { force: true });
  }

  /** A new owner takes a program's capabilities away. Undo gives them, like set-id bits, only to the same content. */
  async #savePrivileges(file: string, entry: Entry, { changesOwner }: PathIntent): Promise<Saved> {
    const extended = changesOwner && entry.mode & 0o111 ? await this.#extended(file, entry) : undefined;
    const isCapable = typeof extended === "object" && CAPABILITY in extended;
    if (!isCapable && !(entry.mode & SET_ID_BITS)) return {};
    const sha256 = await digestOf(this.#disk.chunks(file)).catch((error: unknown) => {
      if (errorCode(error) !== "EACCES") throw error;
      return undefined;
    });
    return { sha256, extended: isCapable ? extended : undefined };
  }

  async #extended(file: string, { type }: Entry): Promise<Saved["extended"]> {
    if (process.platform !== "linux") return undefined;
    const alike = this.#doomed.get(type)?.map((item) => item.path) ?? [];
    this.#doomed.delete(type);
    if (alike.length > 1) for (const pair of await readManyExtended(alike)) this.#foreseen.set(...pair);
    const extended = this.#foreseen.get(file) ?? (await readExtended(file));
    this.#foreseen.delete(file);
    return extended ?? "unknown";
  }

  /** The file itself, under a name in the journal, keeps its ACL, attributes, holes, times and other names. */
  async #link(file: string, entry: Entry): Promise<Saved | undefined> {
    const link = String(++this.#count);
    if (!unless(["ENOENT"], () => tryLink(file, path.join(this.#folder, link)))) return undefined;
    this.#bytes += roomFor(entry);
    const isSmall = entry.type === "file" && !entry.inode && entry.size <= INLINE_BYTES;
    const bytes = isSmall ? unless(["EACCES"], () => this.#disk.read(file)) : undefined;
    if (bytes) return { backup: { link, base64: bytes.toString("base64") }, sha256: await digestOf([bytes]) };
    this.#hasNewNames = true;
    return { backup: { link } };
  }

  async #copy(file: string, entry: Entry): Promise<Saved> {
    if (entry.type === "special") return { backup: { lost: "it is a device, pipe or socket" } };
    if (entry.size > COPIED_BYTES) return { backup: { lost: TOO_LARGE } };
    const { dev, ino, nlink } = fs.lstatSync(nativePath(file), { bigint: true });
    const origin = { inode: `${dev}:${ino}`, names: Number(nlink), isSparse: isSparse(entry) };
    const extended = await this.#extended(file, entry);
    if (entry.size <= INLINE_BYTES) {
      const bytes = this.#disk.read(file);
      return {
        backup: { base64: bytes.toString("base64") },
        sha256: await digestOf([bytes]),
        extended,
        origin,
      };
    }
    const copy = String(++this.#count);
    const sha256 = await copyPrivately(file, path.join(this.#folder, copy));
    this.#hasNewNames = true;
    this.#bytes += roomFor(entry);
    return { backup: { copy }, sha256, extended, origin };
  }
}

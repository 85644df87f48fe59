import fs from "node:fs";
import path from "node:path";
import { errorCode, explain } from "../system/errors.ts";
import { inFolderOf, writeAt } from "../system/files/descriptors.ts";
import { digestOf, type Entry } from "../system/files/disk.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import type { Backup } from "./format.ts";
import { KEPT_BYTES, removeRun, sizeOfRun, storedRuns } from "./runs.ts";
import { syncFolder } from "./state-folder.ts";

/** A file this small goes into the journal's own line, and needs no sync of its own. */
const INLINE_BYTES = 32 << 10;
/** Kept free for the lines of changes that have no content. */
const HEADROOM_BYTES = 4 << 20;

/** Keeps the old contents of one run's files, within the journal's size limit. */
export class Backups {
  readonly #folder: string;
  readonly #disk = new RealDisk();
  #bytes = 0;
  #count = 0;
  #older: { folder: string; size: number }[] | undefined;

  constructor(folder: string) {
    this.#folder = folder;
    this.#count = Math.max(0, ...fs.readdirSync(folder).map(Number).filter(Number.isInteger));
    this.#bytes = sizeOfRun(folder);
  }

  /** `losesName` is true when the file goes away, rather than getting new content. */
  async save(
    file: string,
    entry: Entry,
    losesName: boolean,
    logBytes: number,
  ): Promise<{ backup: Backup; sha256?: string }> {
    if (!this.#makeRoom(logBytes + entry.size))
      return { backup: { lost: "the old content is too large for the journal's 512 MiB" } };
    try {
      const name = String(++this.#count);
      if (entry.inode && losesName && this.#link(file, name, entry)) return { backup: { link: name } };
      if (entry.size > INLINE_BYTES) return { backup: { copy: name }, sha256: await this.#copy(file, name) };
      const bytes = this.#disk.read(file);
      return { backup: { base64: bytes.toString("base64") }, sha256: await digestOf([bytes]) };
    } catch (error) {
      if (errorCode(error) === "EACCES") return { backup: { lost: "the old content could not be read" } };
      throw explain(error, `keep the old ${file} in ${this.#folder}`);
    }
  }

  /** Removes the oldest runs until this one fits. Gives false if it never would. */
  #makeRoom(wanted: number): boolean {
    const needed = this.#bytes + wanted + HEADROOM_BYTES;
    if (needed > KEPT_BYTES) return false;
    this.#older ??= storedRuns()
      .filter(({ folder }) => folder !== this.#folder)
      .map(({ folder }) => ({ folder, size: sizeOfRun(folder) }));
    while (this.#older.reduce((sum, { size }) => sum + size, needed) > KEPT_BYTES) {
      const [oldest] = this.#older.splice(0, 1);
      if (oldest) removeRun(oldest.folder);
    }
    return true;
  }

  #link(file: string, name: string, { size }: Entry): boolean {
    try {
      inFolderOf(file, (folder, own) => fs.linkSync(folder.at(own), path.join(this.#folder, name)));
    } catch (error) {
      if (["EXDEV", "EPERM", "EMLINK"].includes(errorCode(error) ?? "")) return false;
      throw error;
    }
    syncFolder(this.#folder);
    this.#bytes += size;
    return true;
  }

  async #copy(file: string, name: string): Promise<string> {
    const copy = path.join(this.#folder, name);
    const fd = fs.openSync(copy, "wx", 0o600);
    const chunks = this.#disk.chunks(file);
    let size = 0;
    async function* written(): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        writeAt(fd, chunk, size);
        size += chunk.length;
        yield chunk;
      }
    }
    try {
      const sha256 = await digestOf(written());
      fs.fsyncSync(fd);
      syncFolder(this.#folder);
      this.#bytes += size;
      return sha256;
    } catch (error) {
      fs.rmSync(copy, { force: true });
      throw error;
    } finally {
      fs.closeSync(fd);
    }
  }
}

import fs from "node:fs";
import os from "node:os";
import { join } from "node:path";
import { inputs } from "../script/inputs.ts";
import type { Manifest, SourceEntry } from "../sdk/sources.ts";
import { errorReason } from "../system/errors.ts";
import { digestOf, type Entry } from "../system/files/disk.ts";
import { RealDisk } from "../system/files/real-disk.ts";
import { nativePath } from "../system/text/lossless.ts";

const PIECE_BYTES = 256 << 10;

const disk = new RealDisk();

function reading<T>(path: string, action: () => T): T {
  try {
    return action();
  } catch (error) {
    throw new Error(`Cannot read ${path}: ${errorReason(error)}`, { cause: error });
  }
}

/** The SHA-256 of each file, worked out once however many sources and hosts need it. */
export class Digests {
  readonly #known = new Map<string, { modified: number; sha256: Promise<string> }>();

  of(path: string): Promise<string> {
    const known = this.#known.get(path) ?? {
      modified: modifiedAt(path),
      sha256: digestOf(disk.chunks(path)),
    };
    this.#known.set(path, known);
    return known.sha256;
  }

  isCurrent(path: string): boolean {
    return this.#known.get(path)?.modified === modifiedAt(path);
  }
}

const modifiedAt = (path: string): number => reading(path, () => fs.lstatSync(nativePath(path)).mtimeMs);

/** A file, or a directory with all that is below it. Links in it are listed, and never followed. */
export class Tree {
  readonly listing: { path: string; entry: Entry }[] = [];
  /** Of all its files. */
  bytes = 0;
  readonly #root: string;
  readonly #digests: Digests;
  #manifest: Promise<Manifest> | undefined;

  /** `root` has no link in it. Throws if any part cannot be uploaded. */
  constructor(root: string, digests: Digests) {
    this.#root = root;
    this.#digests = digests;
    this.#visit("");
  }

  #visit(path: string): void {
    const real = join(this.#root, path);
    inputs.observer?.note(real);
    const entry = reading(real, () => disk.entry(real));
    if (!entry) return;
    if (entry.type === "special") throw new Error(`Cannot upload ${real}: it is a device, pipe or socket`);
    this.listing.push({ path, entry });
    if (entry.type === "file") {
      reading(real, () => fs.accessSync(nativePath(real), fs.constants.R_OK));
      this.bytes += entry.size;
    } else if (entry.type === "directory") {
      for (const name of reading(real, () => disk.list(real))) this.#visit(join(path, name));
    }
  }

  manifest(): Promise<Manifest> {
    this.#manifest ??= this.#describe();
    return this.#manifest;
  }

  async #describe(): Promise<Manifest> {
    const entries: SourceEntry[] = [];
    for (const { path, entry } of this.listing) {
      const { type, mode, size, target = "" } = entry;
      if (type === "file")
        entries.push({ path, mode, type, size, sha256: await this.#digests.of(join(this.#root, path)) });
      else entries.push(type === "link" ? { path, mode, type, target } : { path, mode, type: "directory" });
    }
    return { entries, origin: { hostname: os.hostname(), path: this.#root } };
  }

  /** The files at these indexes of the manifest, end to end. Small ones share a piece. */
  async *content(indexes: unknown): AsyncGenerator<Buffer> {
    if (!Array.isArray(indexes) || indexes.length > this.listing.length)
      throw new Error("The host sent a malformed list of files");
    await this.manifest();
    let waiting: Buffer[] = [];
    let length = 0;
    for (const index of indexes) {
      for await (const chunk of this.#file(index)) {
        waiting.push(chunk);
        length += chunk.length;
        if (length < PIECE_BYTES) continue;
        yield waiting.length === 1 ? chunk : Buffer.concat(waiting);
        [waiting, length] = [[], 0];
      }
    }
    if (length > 0) yield Buffer.concat(waiting);
  }

  async *#file(index: unknown): AsyncGenerator<Buffer> {
    const listed = typeof index === "number" ? this.listing[index] : undefined;
    if (listed?.entry.type !== "file") throw new Error("The host asked for a file that is not in the source");
    const real = join(this.#root, listed.path);
    const changed = (): Error => new Error(`${real} changed during the run. Run the script again`);
    if (!this.#digests.isCurrent(real)) throw changed();
    let left = listed.entry.size;
    for await (const chunk of disk.chunks(real)) {
      left -= chunk.length;
      if (left < 0) break;
      yield chunk;
    }
    if (left !== 0) throw changed();
  }
}

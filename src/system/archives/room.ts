import fs from "node:fs";
import { dirname } from "node:path";
import { unless } from "../errors.ts";
import { nativePath } from "../text/lossless.ts";

interface Volume {
  folder: string;
  stats: fs.StatsFs;
  bytes: number;
  names: number;
}

const megabytes = (bytes: number): string => `${(bytes / 1e6).toFixed(1)} MB`;

/** Adds up what an archive would take on each file system, and throws once that is too much. */
export class Room {
  readonly #archive: string;
  readonly #limit: "size" | "free space";
  readonly #byFolder = new Map<string, Volume>();
  readonly #byDevice = new Map<number, Volume>();

  constructor(archive: string, limit: "size" | "free space") {
    this.#archive = archive;
    this.#limit = limit;
  }

  /** A file that is replaced gives its room back, but only once the new one is whole. */
  claim(path: string, size: number, replacedSize?: number): void {
    const volume = this.#volumeOf(dirname(path));
    const { bsize, blocks, bavail, files, ffree } = volume.stats;
    const inBlocks = (bytes: number): number => Math.ceil(bytes / bsize) * bsize;
    const needed = volume.bytes + inBlocks(size);
    const room = (this.#limit === "size" ? blocks : bavail) * bsize;
    const refusal = `${this.#archive} would not fit in ${volume.folder}`;
    // Some file systems give no figures.
    if (blocks > 0 && needed > room) {
      throw new Error(
        `${refusal}: it needs at least ${megabytes(needed)}, and the disk's ${this.#limit} is ${megabytes(room)}`,
      );
    }
    if (files > 0 && volume.names >= (this.#limit === "size" ? files : ffree))
      throw new Error(`${refusal}: the disk has too few inodes`);
    volume.bytes = needed - inBlocks(replacedSize ?? 0);
    if (replacedSize === undefined) volume.names++;
  }

  #volumeOf(folder: string): Volume {
    let volume = this.#byFolder.get(folder);
    if (volume) return volume;
    const stats = unless(["ENOENT", "ENOTDIR", "EACCES", "ENAMETOOLONG"], () =>
      fs.lstatSync(nativePath(folder)),
    );
    if (stats?.isDirectory()) {
      volume = this.#byDevice.get(stats.dev) ?? {
        folder,
        stats: fs.statfsSync(nativePath(folder)),
        bytes: 0,
        names: 0,
      };
      this.#byDevice.set(stats.dev, volume);
    } else {
      volume = this.#volumeOf(dirname(folder));
    }
    this.#byFolder.set(folder, volume);
    return volume;
  }
}

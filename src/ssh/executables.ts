import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { pipeline, type Readable } from "node:stream";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { type BuildStamp, parseStamp, STAMP_PREFIX } from "../build-stamp.ts";
import { errorMessage, unless } from "../system/errors.ts";

/** An executable that is ready to upload. `sha256` and `size` are those of the unpacked file. */
export interface Packed {
  file: string;
  sha256: string;
  size: number;
}

const BLOCK_BYTES = 4 << 20;
const BLOCKS_AT_ONCE = 4;
const STAMP_BYTES = 128;
const PACKED_NAME = /^(\w{16})-(\w+-\w+)-(\w{64})-(\d+)\.gz$/;
const gzip = promisify(zlib.gzip);

function openExecutable(file: string): Readable {
  const stream = fs.createReadStream(file, { highWaterMark: BLOCK_BYTES });
  return file.endsWith(".gz")
    ? pipeline(stream, zlib.createGunzip({ chunkSize: BLOCK_BYTES }), () => {})
    : stream;
}

function findStamp(bytes: Buffer): BuildStamp | undefined {
  for (let at = bytes.indexOf(STAMP_PREFIX); at >= 0; at = bytes.indexOf(STAMP_PREFIX, at + 1)) {
    const stamp = parseStamp(bytes.toString("latin1", at, at + STAMP_BYTES));
    if (stamp) return stamp;
  }
  return undefined;
}

/** Compresses blocks side by side; gzip reads them back as one file. */
async function compress(
  source: string,
  output: string,
): Promise<Omit<Packed, "file"> & { stamp: BuildStamp | undefined }> {
  const hash = createHash("sha256");
  const blocks: Promise<Buffer>[] = [];
  let [size, tail] = [0, Buffer.alloc(0) as Buffer];
  let stamp: BuildStamp | undefined;
  fs.writeFileSync(output, "", { mode: 0o600 });
  for await (const block of openExecutable(source) as AsyncIterable<Buffer>) {
    blocks.push(gzip(block, { level: 4 }));
    hash.update(block);
    size += block.length;
    stamp ??= findStamp(Buffer.concat([tail, block.subarray(0, STAMP_BYTES)])) ?? findStamp(block);
    tail = block.subarray(-STAMP_BYTES);
    if (blocks.length >= BLOCKS_AT_ONCE) fs.appendFileSync(output, await (blocks.shift() as Promise<Buffer>));
  }
  for (const block of blocks) fs.appendFileSync(output, await block);
  return { sha256: hash.digest("hex"), size, stamp };
}

function cacheFolder(): string {
  const folder = path.join(process.env.XDG_CACHE_HOME || path.join(os.homedir(), ".cache"), "trowel");
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    fs.accessSync(folder, fs.constants.W_OK);
    return folder;
  } catch {
    const temporary = fs.mkdtempSync(path.join(os.tmpdir(), "trowel-upload-"));
    process.on("exit", () => fs.rmSync(temporary, { recursive: true, force: true }));
    return temporary;
  }
}

/** Finds this build's executable for each platform, and compresses it once. */
export class Executables {
  readonly #build: BuildStamp;
  readonly #binaries: string | undefined;
  readonly #packed = new Map<string, Promise<Packed>>();

  constructor(build: BuildStamp, binaries: string | undefined) {
    this.#build = build;
    this.#binaries = binaries;
  }

  get(platform: string): Promise<Packed> {
    const packed = this.#packed.get(platform) ?? this.#prepare(platform);
    this.#packed.set(platform, packed);
    return packed;
  }

  /** For when a host received something else than the file's name promises. */
  async discard(platform: string, damaged: Packed): Promise<void> {
    if ((await this.#packed.get(platform)) !== damaged) return;
    this.#packed.delete(platform);
    fs.rmSync(damaged.file, { force: true });
  }

  async #prepare(platform: string): Promise<Packed> {
    const cache = cacheFolder();
    for (const name of fs.readdirSync(cache)) {
      const [, id, itsPlatform, sha256 = "", size] = PACKED_NAME.exec(name) ?? [];
      if (id === this.#build.id && itsPlatform === platform)
        return { file: path.join(cache, name), sha256, size: Number(size) };
    }

    const beside = path.dirname(process.execPath);
    const folders = [
      ...(this.#binaries ? [this.#binaries] : []),
      beside,
      path.join(beside, "../lib/trowel"),
      cache,
    ];
    const others = folders.flatMap((folder) =>
      [`trowel-${platform}`, `trowel-${platform}.gz`].map((name) => path.join(folder, name)),
    );
    const rejected: string[] = [];
    for (const source of platform === this.#build.platform
      ? [process.execPath]
      : others.filter(fs.existsSync)) {
      try {
        return await this.#pack(source, platform, cache);
      } catch (error) {
        rejected.push(`\n${source} cannot be used: ${errorMessage(error)}`);
      }
    }
    const { version, id } = this.#build;
    throw new Error(
      `The host is ${platform}, and there is no executable for it here. Put trowel-${platform} of Trowel ${version} ` +
        `(build ${id}) beside this executable, or name its folder with --binaries. Looked in: ${folders.join(", ")}${rejected.join("")}`,
    );
  }

  async #pack(source: string, platform: string, cache: string): Promise<Packed> {
    const { id } = this.#build;
    const partial = path.join(cache, `${platform}.${process.pid}.partial`);
    try {
      const { sha256, size, stamp } = await compress(source, partial);
      if (!stamp) throw new Error("it is not a Trowel executable");
      if (stamp.id !== id || stamp.platform !== platform) {
        throw new Error(`it is version ${stamp.version}, build ${stamp.id}, for ${stamp.platform}`);
      }
      const file = path.join(cache, `${id}-${platform}-${sha256}-${size}.gz`);
      fs.renameSync(partial, file);
      pruneCache(cache, id);
      return { file, sha256, size };
    } finally {
      fs.rmSync(partial, { force: true });
    }
  }
}

/** An hour's grace leaves alone what another Trowel is uploading now. */
function pruneCache(cache: string, id: string): void {
  for (const name of fs.readdirSync(cache)) {
    const file = path.join(cache, name);
    const isStale = name.endsWith(".partial") || (PACKED_NAME.test(name) && !name.startsWith(id));
    if (isStale)
      unless(["ENOENT"], () => Date.now() - fs.statSync(file).mtimeMs > 3_600_000 && fs.rmSync(file));
  }
}

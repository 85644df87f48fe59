import { createHash } from "node:crypto";
import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { pipeline, type Readable } from "node:stream";
import { promisify } from "node:util";
import zlib from "node:zlib";
import { type BuildStamp, parseStamp, STAMP_PREFIX } from "../build-stamp.ts";
import { errorMessage, unless } from "../system/errors.ts";
import { prepareUpgrade, type Upgrade } from "./upgrade.ts";

/** An executable that is ready to upload. `sha256` and `size` are those of the unpacked file. */
export interface Packed {
  file: string;
  sha256: string;
  size: number;
}

const BLOCK_BYTES = 4 << 20;
const BLOCKS_AT_ONCE = 4;
const STAMP_BYTES = 128;
const PACKED_NAME = /^\w{16}-\w+-\w+-(\w{64})-(\d+)\.gz$/;
const gzip = promisify(zlib.gzip);

function findStamp(bytes: Buffer): BuildStamp | undefined {
  for (let at = bytes.indexOf(STAMP_PREFIX); at >= 0; at = bytes.indexOf(STAMP_PREFIX, at + 1)) {
    const stamp = parseStamp(bytes.toString("latin1", at, at + STAMP_BYTES));
    if (stamp) return stamp;
  }
  return undefined;
}

type Contents = Omit<Packed, "file"> & { stamp: BuildStamp | undefined };

const readBlocks = (file: string): Readable => fs.createReadStream(file, { highWaterMark: BLOCK_BYTES });

async function inspect(executable: Readable, onBlock?: (block: Buffer) => Promise<void>): Promise<Contents> {
  const hash = createHash("sha256");
  let [size, tail] = [0, Buffer.alloc(0) as Buffer];
  let stamp: BuildStamp | undefined;
  for await (const block of executable as AsyncIterable<Buffer>) {
    hash.update(block);
    size += block.length;
    stamp ??= findStamp(Buffer.concat([tail, block.subarray(0, STAMP_BYTES)])) ?? findStamp(block);
    tail = Buffer.concat([tail, block.subarray(-STAMP_BYTES)]).subarray(-STAMP_BYTES);
    await onBlock?.(block);
  }
  return { sha256: hash.digest("hex"), size, stamp };
}

/** Compresses blocks side by side; gzip reads them back as one file. */
async function compress(source: string, output: string): Promise<Contents> {
  const blocks: Promise<Buffer>[] = [];
  fs.writeFileSync(output, "", { mode: 0o600 });
  const contents = await inspect(readBlocks(source), async (block) => {
    blocks.push(gzip(block, { level: 4 }));
    if (blocks.length >= BLOCKS_AT_ONCE) fs.appendFileSync(output, await (blocks.shift() as Promise<Buffer>));
  });
  for (const block of blocks) fs.appendFileSync(output, await block);
  return contents;
}

/** It is the copy that is inspected, because that is what will be uploaded. */
async function copyCompressed(source: string, output: string): Promise<Contents> {
  await fs.promises.writeFile(output, readBlocks(source), { mode: 0o600 });
  return inspect(pipeline(readBlocks(output), zlib.createGunzip({ chunkSize: BLOCK_BYTES }), () => {}));
}

/** The latest copy, unless a source has changed since: it may have been replaced because it was damaged. */
function findCached(cache: string, prefix: string, sources: string[]): Packed | undefined {
  const changed = (file: string): number => unless(["ENOENT"], () => fs.statSync(file).ctimeMs) ?? 0;
  const [file] = fs
    .readdirSync(cache)
    .filter((name) => name.startsWith(prefix) && PACKED_NAME.test(name))
    .map((name) => path.join(cache, name))
    .sort((a, b) => changed(b) - changed(a));
  if (!file || sources.some((source) => changed(source) > changed(file))) return undefined;
  const [, sha256 = "", size] = PACKED_NAME.exec(path.basename(file)) ?? [];
  return { file, sha256, size: Number(size) };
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
  readonly #upgrades = new WeakMap<Packed, Promise<Upgrade | undefined>>();

  constructor(build: BuildStamp, binaries: string | undefined) {
    this.#build = build;
    this.#binaries = binaries;
  }

  get(platform: string): Promise<Packed> {
    const packed = this.#packed.get(platform) ?? this.#prepare(platform);
    this.#packed.set(platform, packed);
    return packed;
  }

  /** There is none for a file that cannot be taken apart. Sending it whole then shows what is wrong with it. */
  upgradeTo(packed: Packed): Promise<Upgrade | undefined> {
    const upgrade = this.#upgrades.get(packed) ?? prepareUpgrade(packed).catch(() => undefined);
    this.#upgrades.set(packed, upgrade);
    return upgrade;
  }

  /** For when a host received something else than the file's name promises. */
  async discard(platform: string, damaged: Packed): Promise<void> {
    if ((await this.#packed.get(platform)) !== damaged) return;
    this.#packed.delete(platform);
    fs.rmSync(damaged.file, { force: true });
  }

  async #prepare(platform: string): Promise<Packed> {
    const cache = cacheFolder();
    const beside = path.dirname(process.execPath);
    const folders = [
      ...(this.#binaries ? [this.#binaries] : []),
      beside,
      path.join(beside, "../lib/trowel"),
      cache,
    ];
    const isOwn = platform === this.#build.platform;
    const others = folders
      .flatMap((folder) => [".gz", ""].map((suffix) => path.join(folder, `trowel-${platform}${suffix}`)))
      .filter(fs.existsSync);
    const { version, id } = this.#build;
    const cached = findCached(cache, `${id}-${platform}-`, isOwn ? [] : others);
    if (cached) return cached;

    const rejected: string[] = [];
    for (const source of isOwn ? [process.execPath, ...others] : others) {
      try {
        return await this.#pack(source, platform, cache);
      } catch (error) {
        rejected.push(`\n${source} cannot be used: ${errorMessage(error)}`);
      }
    }
    if (isOwn) {
      throw new Error(
        `Cannot prepare this executable for upload. If it was replaced just now, run Trowel again.${rejected.join("")}`,
      );
    }
    throw new Error(
      `The host is ${platform}, and there is no executable for it here. Install with "install.sh --all", or put ` +
        `trowel-${platform} of Trowel ${version} (build ${id}) beside this executable, or name its folder with ` +
        `--binaries. Looked in: ${folders.join(", ")}${rejected.join("")}`,
    );
  }

  async #pack(source: string, platform: string, cache: string): Promise<Packed> {
    const { id } = this.#build;
    const partial = path.join(cache, `${platform}.${process.pid}.partial`);
    try {
      const { sha256, size, stamp } = await (source.endsWith(".gz") ? copyCompressed : compress)(
        source,
        partial,
      );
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

import fs from "node:fs";
import { basename, dirname } from "node:path";
import { BECOME_HINT, errorReason, Unknowable } from "../errors.ts";
import { declareKeys } from "../keys.ts";
import { PATH, type PredictedBytes, type PredictedPath, type Preview } from "../preview.ts";
import { nativePath } from "../text/lossless.ts";
import {
  type Attributes,
  type Chunks,
  type Content,
  chunksOf,
  type Disk,
  digestOf,
  type Entry,
  mergeAttributes,
  NEW_DIRECTORY_MODE,
  NEW_FILE_MODE,
  type Staged,
  type WriteRequest,
} from "./disk.ts";
import { RealDisk } from "./real-disk.ts";

const KEPT_FILE_BYTES = 4 << 20;
const KEPT_TOTAL_BYTES = 32 << 20;
const INODE = declareKeys<PredictedPath>("inode");

/** The disk as it would be. It reads through to the real one, and never writes to it. */
export class PreviewDisk implements Disk {
  readonly #real = new RealDisk();
  readonly #preview: Preview;
  /** The predictions by folder, as far as the ledger has been read. */
  readonly #children = new Map<string, Set<string>>();
  #indexed = 0;
  #kept = 0;

  constructor(preview: Preview) {
    this.#preview = preview;
  }

  #find(path: string): PredictedPath | undefined {
    let found = this.#preview.get(PATH(path));
    if (!this.#preview.has(PATH(path))) {
      const entry = this.#isHidden(path) ? undefined : this.#real.entry(path);
      found = entry && { entry, bytes: { real: path } };
    }
    const inode = found?.entry.inode;
    return (inode === undefined ? undefined : this.#preview.get(INODE(inode))) ?? found;
  }

  #isHidden(path: string): boolean {
    for (let parent = dirname(path); parent !== "/"; parent = dirname(parent)) {
      if (!this.#preview.has(PATH(parent))) continue;
      const above = this.#preview.get(PATH(parent));
      if (above?.entry.type !== "directory" || above.isNew) return true;
    }
    return false;
  }

  /** A change to a file with several names shows under all of them. */
  #put(path: string, predicted: PredictedPath): void {
    this.#preview.set(PATH(path), predicted);
    if (predicted.entry.inode) this.#preview.set(INODE(predicted.entry.inode), predicted);
  }

  #bytes(path: string): Exclude<PredictedBytes, { unknown: string }> {
    const bytes = this.#find(path)?.bytes ?? { real: path };
    if ("unknown" in bytes) throw new Unknowable(`The content of ${path} is not known: ${bytes.unknown}`);
    return bytes;
  }

  entry(path: string): Entry | undefined {
    return this.#find(path)?.entry;
  }

  isDirect(folder: string): boolean {
    return !this.#preview.hasChanges && this.#real.isDirect(folder);
  }

  list(path: string): string[] {
    const names = new Set(this.#find(path)?.isNew ? [] : this.#real.list(path));
    for (const child of this.#predictedBelow(path)) {
      if (this.#preview.get(PATH(child))) names.add(basename(child));
      else names.delete(basename(child));
    }
    return [...names].sort();
  }

  #predictedBelow(folder: string): Iterable<string> {
    const { ledger } = this.#preview;
    for (const [id] of ledger.since(this.#indexed)) {
      const path = PATH.subjectOf(id);
      if (path === undefined) continue;
      const parent = dirname(path);
      this.#children.set(parent, (this.#children.get(parent) ?? new Set<string>()).add(path));
    }
    this.#indexed = ledger.position;
    return this.#children.get(folder) ?? [];
  }

  read(path: string): Buffer {
    const bytes = this.#bytes(path);
    return "real" in bytes ? this.#real.read(bytes.real) : Buffer.from(bytes.base64, "base64");
  }

  chunks(path: string, from = 0): Chunks {
    const bytes = this.#bytes(path);
    return "real" in bytes ? this.#real.chunks(bytes.real, from) : [this.read(path).subarray(from)];
  }

  knownDigest(path: string): string | undefined {
    const bytes = this.#find(path)?.bytes;
    return bytes && "sha256" in bytes ? bytes.sha256 : undefined;
  }

  async stage(
    path: string,
    before: Entry | undefined,
    content: Content,
    request: WriteRequest,
    signal?: AbortSignal,
  ): Promise<Staged> {
    const old = before?.type === "file" ? before : undefined;
    if (!old || !this.#canWrite(path)) this.#needFolder(path);
    if (old) this.#needOwnership(path, old, request);
    const { bytes, size } = await this.#capture(content, signal);
    const attributes = old
      ? mergeAttributes(old, request)
      : this.#newAttributes(path, { ...request, mode: request.mode ?? request.newMode }, NEW_FILE_MODE);
    const entry: Entry = {
      type: "file",
      size,
      inode: request.detach ? undefined : old?.inode,
      ...attributes,
    };
    return {
      sha256: "sha256" in bytes ? bytes.sha256 : undefined,
      commit: async () => this.#put(path, { entry, bytes }),
      discard: () => {},
    };
  }

  async #capture(content: Content, signal?: AbortSignal): Promise<{ bytes: PredictedBytes; size: number }> {
    if ("copyOf" in content) {
      const source = this.#find(content.copyOf);
      return { bytes: source?.bytes ?? { real: content.copyOf }, size: source?.entry.size ?? 0 };
    }
    if ("open" in content && content.unknown) {
      return { bytes: { unknown: content.unknown, sha256: content.sha256 }, size: content.size ?? 0 };
    }
    const room = Buffer.isBuffer(content)
      ? content.length
      : Math.min(KEPT_FILE_BYTES, KEPT_TOTAL_BYTES - this.#kept);
    const kept: Buffer[] = [];
    let size = 0;
    async function* keeping(chunks: Chunks): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        size += chunk.length;
        if (size <= room) kept.push(Buffer.from(chunk));
        yield chunk;
      }
    }
    const sha256 = await digestOf(keeping(chunksOf(this, content)), signal);
    if (size > Math.max(room, 0))
      return { bytes: { unknown: "it is too large to hold in a preview", sha256 }, size };
    this.#kept += size;
    return { bytes: { base64: Buffer.concat(kept).toString("base64"), sha256 }, size };
  }

  #newAttributes(path: string, wanted: Attributes, defaultMode: number): Required<Attributes> {
    const parent = this.entry(dirname(path));
    const setgid = (parent?.mode ?? 0) & 0o2000;
    const inheritedGroup = setgid || process.platform === "darwin" ? parent?.gid : undefined;
    const natural = {
      uid: process.geteuid?.() ?? 0,
      gid: inheritedGroup ?? process.getegid?.() ?? 0,
      mode: (defaultMode & ~process.umask()) | (defaultMode === NEW_DIRECTORY_MODE ? setgid : 0),
    };
    this.#needOwnership(path, natural, wanted);
    return {
      uid: wanted.uid ?? natural.uid,
      gid: wanted.gid ?? natural.gid,
      mode: wanted.mode ?? natural.mode,
    };
  }

  #canWrite(path: string): boolean {
    return this.#writeObstacle(path) === undefined;
  }

  #writeObstacle(path: string): string | undefined {
    const predicted = this.#preview.get(PATH(path));
    const uid = process.geteuid?.();
    if (predicted) {
      const { mode, uid: owner, gid } = predicted.entry;
      const bit = owner === uid ? 0o200 : process.getgroups?.().includes(gid) ? 0o020 : 0o002;
      return uid === 0 || mode & bit ? undefined : "permission denied";
    }
    try {
      fs.accessSync(nativePath(path), fs.constants.W_OK);
      return undefined;
    } catch (error) {
      return errorReason(error);
    }
  }

  #needFolder(path: string): void {
    // `Files` has let it pass, as an unknown change may bring the folder.
    if (!this.entry(dirname(path))) return;
    const obstacle = this.#writeObstacle(dirname(path));
    const hint = process.geteuid?.() === 0 ? "" : `. ${BECOME_HINT} if it needs more rights`;
    if (obstacle) throw new Unknowable(`A real run could not write in ${dirname(path)}: ${obstacle}${hint}`);
  }

  #needOwnership(
    path: string,
    now: Required<Attributes>,
    { uid = now.uid, gid = now.gid, mode = now.mode }: Attributes,
  ): void {
    const self = process.geteuid?.();
    if (self === 0 || (uid === now.uid && gid === now.gid && mode === now.mode)) return;
    if (now.uid === self && uid === self && (gid === now.gid || process.getgroups?.().includes(gid))) return;
    throw new Unknowable(`A real run could not set the owner and mode of ${path}. ${BECOME_HINT}`);
  }

  makeDirectory(path: string, attributes: Attributes): void {
    this.#needFolder(path);
    const entry: Entry = {
      type: "directory",
      size: 0,
      ...this.#newAttributes(path, attributes, NEW_DIRECTORY_MODE),
    };
    this.#put(path, { entry, isNew: true });
  }

  makeLink(path: string, target: string, { uid, gid }: Attributes): void {
    this.#needFolder(path);
    const attributes = this.#newAttributes(path, { uid, gid, mode: 0o777 }, 0o777);
    this.#put(path, { entry: { type: "link", size: target.length, target, ...attributes } });
  }

  makeHardLink(path: string, existing: string): void {
    this.#needFolder(path);
    const source = this.#find(existing);
    if (!source) throw new Error(`Cannot link to ${existing}: it does not exist`);
    const linked = {
      ...source,
      entry: { ...source.entry, inode: source.entry.inode ?? `new-${this.#preview.ledger.position}` },
    };
    for (const name of [existing, path]) this.#put(name, linked);
  }

  setAttributes(path: string, entry: Entry, wanted: Attributes): void {
    this.#needOwnership(path, entry, wanted);
    this.#put(path, { ...this.#find(path), entry: { ...entry, ...mergeAttributes(entry, wanted) } });
  }

  remove(path: string): void {
    this.#needFolder(path);
    this.#preview.set(PATH(path), undefined);
  }
}

import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { errorCode, unless } from "../errors.ts";
import { decodeLossless, nativePath } from "../text/lossless.ts";
import {
  applyAttributes,
  Folder,
  inFolderOf,
  inodeOf,
  pathOf,
  READ_FLAGS,
  readChunks,
  refuseSwapped,
  withDescriptor,
} from "./descriptors.ts";
import {
  type Attributes,
  type Content,
  chunksOf,
  type Disk,
  type Entry,
  mergeAttributes,
  NEW_DIRECTORY_MODE,
  type NewAttributes,
  type Staged,
  type WriteRequest,
} from "./disk.ts";
import { needLabel } from "./labels.ts";
import { type TemporaryLog, temporaryName } from "./temporary.ts";

export class RealDisk implements Disk {
  readonly #temporaries: TemporaryLog | undefined;

  constructor(temporaries?: TemporaryLog) {
    this.#temporaries = temporaries;
  }

  entry(path: string): Entry | undefined {
    const stats = unless(["ENOTDIR"], () => fs.lstatSync(nativePath(path), { throwIfNoEntry: false }));
    if (!stats) return undefined;
    const entry: Entry = {
      type: "special",
      mode: stats.mode & 0o7777,
      uid: stats.uid,
      gid: stats.gid,
      size: stats.size,
      allocated: stats.blocks * 512,
      times: [stats.atimeMs, stats.mtimeMs],
    };
    if (stats.isDirectory()) {
      entry.type = "directory";
    } else if (stats.isSymbolicLink()) {
      entry.type = "link";
      entry.target = decodeLossless(fs.readlinkSync(nativePath(path), "buffer"));
    } else if (stats.isFile()) {
      entry.type = "file";
    }
    if (stats.nlink > 1 && (entry.type === "file" || entry.type === "special")) entry.inode = inodeOf(path);
    return entry;
  }

  isDirect(folder: string): boolean {
    try {
      return fs.realpathSync.native(folder) === folder;
    } catch {
      return false;
    }
  }

  list(path: string): string[] {
    return fs.readdirSync(nativePath(path), "buffer").map(decodeLossless).sort();
  }

  read(path: string): Buffer {
    return withDescriptor(this.#open(path), (fd) => fs.readFileSync(fd));
  }

  async *chunks(path: string, from = 0): AsyncGenerator<Buffer> {
    const fd = this.#open(path);
    try {
      yield* readChunks(fd, from);
    } finally {
      fs.closeSync(fd);
    }
  }

  #open(path: string): number {
    const fd = fs.openSync(nativePath(path), READ_FLAGS);
    // /proc and /sys are full of links that the kernel makes up, which no user can swap.
    if (/^\/(proc|sys)\//.test(path) || (pathOf(fd) ?? path) === path) return fd;
    fs.closeSync(fd);
    return inFolderOf(path, (folder, name) => fs.openSync(folder.at(name), READ_FLAGS));
  }

  knownDigest(): undefined {
    return undefined;
  }

  async stage(
    path: string,
    before: Entry | undefined,
    content: Content,
    request: WriteRequest,
    signal?: AbortSignal,
  ): Promise<Staged> {
    const { StagedFile } = await import("./staged-file.ts");
    const staged = new StagedFile(path, before, request);
    try {
      await staged.fill(chunksOf(this, content), this.#temporaries, signal);
      return staged;
    } catch (error) {
      staged.discard();
      throw error;
    }
  }

  async makeDirectory(path: string, attributes: NewAttributes): Promise<void> {
    const [folder, name] = [new Folder(dirname(path)), basename(path)];
    let isNew = false;
    let fd: number | undefined;
    try {
      try {
        fs.mkdirSync(folder.at(name), attributes.mode === undefined ? NEW_DIRECTORY_MODE : 0o700);
        isNew = true;
      } catch (error) {
        // Recording this very change makes the state folder and its parents, such as ~/.local.
        const there = errorCode(error) === "EEXIST" ? fs.lstatSync(folder.at(name)) : undefined;
        if (!there?.isDirectory() || there.uid !== process.geteuid?.()) throw error;
      }
      fd = fs.openSync(folder.at(name), READ_FLAGS);
      if (attributes.extended) {
        const { inheritsAcl, unpackExtended } = await import("./extended.ts");
        const probe = temporaryName();
        this.#temporaries?.add(join(dirname(path), probe));
        const isInherited = inheritsAcl(folder.at(probe));
        if (isInherited || Object.keys(attributes.extended).length > 0)
          await unpackExtended(fd, ".", attributes.extended, isInherited);
      }
      applyAttributes(fd, attributes);
      folder.sync();
    } catch (error) {
      if (isNew) fs.rmdirSync(folder.at(name));
      throw error;
    } finally {
      if (fd !== undefined) fs.closeSync(fd);
      folder.close();
    }
  }

  makeLink(path: string, target: string, { uid, gid }: Attributes): void {
    this.#swapIn(path, (temporary) => {
      fs.symlinkSync(nativePath(target), temporary);
      if (uid !== undefined || gid !== undefined) fs.lchownSync(temporary, uid ?? -1, gid ?? -1);
    });
    needLabel(path);
  }

  makeHardLink(path: string, existing: string): void {
    this.#swapIn(path, (temporary) =>
      inFolderOf(existing, (folder, name) => fs.linkSync(folder.at(name), temporary)),
    );
  }

  #swapIn(path: string, create: (temporary: string | Buffer) => void): void {
    inFolderOf(path, (folder, name) => {
      const temporary = temporaryName();
      this.#temporaries?.add(join(dirname(path), temporary));
      try {
        create(folder.at(temporary));
        fs.renameSync(folder.at(temporary), folder.at(name));
      } finally {
        unless(["ENOENT", "EACCES", "EROFS"], () => fs.unlinkSync(folder.at(temporary)));
      }
      folder.sync();
    });
  }

  setAttributes(path: string, entry: Entry, wanted: Attributes): void {
    const attributes = mergeAttributes(entry, wanted);
    inFolderOf(path, (folder, name) => {
      const at = folder.at(name);
      const opens = entry.type === "file" || entry.type === "directory";
      // An owner may change the mode of a file that it cannot read.
      const fd = opens ? unless(["EACCES"], () => fs.openSync(at, READ_FLAGS)) : undefined;
      if (fd === undefined) {
        if (attributes.uid !== entry.uid || attributes.gid !== entry.gid)
          fs.lchownSync(at, attributes.uid, attributes.gid);
        if (entry.type !== "link") fs.chmodSync(at, attributes.mode);
        return;
      }
      withDescriptor(fd, () => {
        refuseSwapped(fd, path, entry);
        applyAttributes(fd, attributes);
        unless(["EINVAL", "ENOTSUP"], () => fs.fsyncSync(fd));
      });
    });
  }

  remove(path: string, entry: Entry): void {
    inFolderOf(path, (folder, name) => {
      if (entry.type === "directory") fs.rmdirSync(folder.at(name));
      else fs.unlinkSync(folder.at(name));
      folder.sync();
    });
  }
}

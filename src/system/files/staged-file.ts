import fs from "node:fs";
import os from "node:os";
import { basename, dirname, join } from "node:path";
import { errorCode, unless } from "../errors.ts";
import { createFile, hasMacAttributes, mayHaveInheritedAcl } from "./attribute-probes.ts";
import {
  applyAttributes,
  Folder,
  READ_FLAGS,
  readChunks,
  writeAt,
  writeChunks,
  writeSparsely,
} from "./descriptors.ts";
import {
  type Attributes,
  CAPABILITY,
  type Chunks,
  digestOf,
  type Entry,
  type Extended,
  mergeAttributes,
  NEW_FILE_MODE,
  type Staged,
  type WriteRequest,
} from "./disk.ts";
import { hasSelinux, needLabel } from "./labels.ts";
import { type TemporaryLog, temporaryName } from "./temporary.ts";

const { O_WRONLY, O_NOFOLLOW, O_NONBLOCK } = fs.constants;

/** New content in a temporary file, which then takes the target's place or, where it cannot, is copied into it. */
export class StagedFile implements Staged {
  sha256: string | undefined;
  candidate: string | undefined;
  readonly #path: string;
  readonly #before: Entry | undefined;
  readonly #attributes: Attributes;
  readonly #mtime: Date | undefined;
  readonly #extended: Extended | undefined;
  readonly #write: typeof writeAt;
  readonly #folder: Folder;
  readonly #cleanUps: (() => void)[] = [];
  #temporary: string | Buffer = "";
  #renamed: string | Buffer | undefined;
  #fd = -1;
  #log: TemporaryLog | undefined;
  #syncs = true;
  /** False once it is known that the folder hands down no ACL. */
  #mayInheritAcl = true;
  inPlace: boolean;

  constructor(path: string, before: Entry | undefined, request: WriteRequest) {
    this.#path = path;
    this.#before = before?.type === "file" ? before : undefined;
    this.#attributes = this.#before
      ? mergeAttributes(this.#before, request)
      : { ...request, mode: request.mode ?? request.newMode };
    this.inPlace = this.#before?.inode !== undefined && !request.detach;
    this.#mtime = request.mtime;
    this.#extended = request.extended;
    this.#write = request.sparse ? writeSparsely : writeAt;
    this.#folder = new Folder(dirname(path));
    this.#cleanUps.push(() => this.#folder.close());
  }

  async fill(chunks: Chunks, log: TemporaryLog | undefined, signal: AbortSignal | undefined): Promise<void> {
    this.#log = log;
    this.#create(log);
    const { mode, uid, gid } = this.#attributes;
    try {
      applyAttributes(this.#fd, { uid, gid });
    } catch (error) {
      // A user may be allowed to write a file that belongs to another.
      if (errorCode(error) !== "EPERM" || !this.#before) throw error;
      this.inPlace = true;
    }

    const [fd, write] = [this.#fd, this.#write];
    let position = 0;
    async function* written(): AsyncGenerator<Buffer> {
      for await (const chunk of chunks) {
        write(fd, chunk, position);
        position += chunk.length;
        yield chunk;
      }
    }
    this.sha256 = await digestOf(written(), signal);
    if (write === writeSparsely) fs.ftruncateSync(fd, position);

    if (this.#extended && !this.inPlace) await this.#setExtended(undefined, this.#extended, "mode,xattr");
    else if (this.#before && !this.inPlace) this.inPlace = !(await this.#copyExtendedAttributes());
    if (!this.inPlace) applyAttributes(this.#fd, { mode });
  }

  #create(log: TemporaryLog | undefined): void {
    const { mode } = this.#attributes;
    const name = temporaryName();
    const beside = join(dirname(this.#path), name);
    log?.add(beside);
    try {
      // The old file's ACL comes with its mode. If that is wider than the new one, a private folder hides it.
      if (this.#before && this.#before.mode & ~(mode ?? 0)) {
        this.#open(join(beside, "new"), this.#hiddenFolder(name).at("new"));
      } else {
        this.#open(beside, this.#folder.at(name));
      }
    } catch (error) {
      if (!this.#before || !["EACCES", "EPERM", "EROFS", "ENOENT"].includes(errorCode(error) ?? ""))
        throw error;
      this.inPlace = true;
      const elsewhere = join(fs.realpathSync(os.tmpdir()), name);
      log?.add(elsewhere);
      this.#open(elsewhere, elsewhere);
    }
  }

  #open(shown: string, file: string | Buffer): void {
    const { mode } = this.#attributes;
    const first = mode === undefined ? NEW_FILE_MODE : mode & 0o600;
    const fd = createFile(file, first, this.#before !== undefined);
    this.#cleanUps.push(() => fs.closeSync(fd));
    this.#cleanUps.push(() => file === this.#renamed || unless(["ENOENT"], () => fs.unlinkSync(file)));
    [this.#fd, this.#temporary, this.candidate] = [fd, file, shown];
    if (this.#before) this.#mayInheritAcl = mayHaveInheritedAcl(fd, first);
  }

  #hiddenFolder(name: string): Folder {
    fs.mkdirSync(this.#folder.at(name), 0o700);
    this.#cleanUps.push(() => fs.rmdirSync(this.#folder.at(name)));
    const hidden = new Folder(join(dirname(this.#path), name));
    this.#cleanUps.push(() => hidden.close());
    return hidden;
  }

  /** Whoever can write the folder could have put one of their own there, to choose the ACL or the capabilities. */
  #ownFolder(name: string): Folder {
    const hidden = this.#hiddenFolder(name);
    const { uid, mode } = fs.fstatSync(hidden.fd ?? -1);
    if (uid !== process.geteuid?.() || mode & 0o077) throw new Error(`${name} was replaced by another user`);
    return hidden;
  }

  /** Newer versions of cp leave an ACL that the file got from its folder, so it is made again where it gets none. */
  async #dropInheritedAcl(): Promise<void> {
    const { unpackExtended } = await import("./extended.ts");
    const [name, first] = [this.#besideTarget(), this.#fd];
    const hidden = this.#ownFolder(name);
    await unpackExtended(hidden.fd ?? -1, ".", {}, true);
    this.#open(join(dirname(this.#path), name, "new"), hidden.at("new"));
    const { uid, gid, size } = fs.fstatSync(first);
    applyAttributes(this.#fd, { uid, gid });
    await writeChunks(this.#fd, readChunks(first), 0, this.#write);
    fs.ftruncateSync(this.#fd, size);
  }

  #besideTarget(): string {
    const name = temporaryName();
    this.#log?.add(join(dirname(this.#path), name));
    return name;
  }

  /** Gives false if the old file's ACL and extended attributes cannot be carried over. */
  async #copyExtendedAttributes(): Promise<boolean> {
    if (process.platform === "darwin") return !(await hasMacAttributes(this.#path));
    const { copyExtended, inheritsAcl, readExtended } = await import("./extended.ts");
    // With SELinux every file has one, so asking first would only add a process.
    const extended = hasSelinux() ? undefined : await readExtended(this.#path);
    const hasNone = extended && Object.keys(extended).length === 0;
    if (hasNone && !this.#mayInheritAcl) return true;
    const old = unless(["EACCES"], () => fs.openSync(this.#folder.at(basename(this.#path)), READ_FLAGS));
    if (old === undefined) return false;
    try {
      if (this.#mayInheritAcl && inheritsAcl(this.#folder.at(this.#besideTarget()))) {
        // Without GNU tar, writing in place keeps the ACL as it is.
        if (
          !(await this.#dropInheritedAcl().then(
            () => true,
            () => false,
          ))
        )
          return false;
      }
      if (hasNone) return true;
      // cp opens the file again, and a read-only one would refuse it. Its owner can lift that anyway.
      fs.fchmodSync(this.#fd, 0o600);
      return await copyExtended(old, this.#fd);
    } finally {
      fs.closeSync(old);
    }
  }

  /** tar cannot set attributes on a file that exists, so it makes an empty model for cp. `target` is by default the new file. */
  async #setExtended(target: number | undefined, extended: Extended, what: string): Promise<void> {
    const { copyExtended, inheritsAcl, unpackExtended } = await import("./extended.ts");
    const name = this.#besideTarget();
    const isInherited = inheritsAcl(this.#folder.at(name));
    if (isInherited && target === undefined) await this.#dropInheritedAcl();
    if (Object.keys(extended).length === 0) return;
    const [fd, hidden] = [target ?? this.#fd, this.#ownFolder(name)];
    this.#cleanUps.push(() => unless(["ENOENT"], () => fs.unlinkSync(hidden.at("new"))));
    await unpackExtended(hidden.fd ?? -1, "new", extended, isInherited);
    const model = fs.openSync(hidden.at("new"), READ_FLAGS);
    this.#cleanUps.push(() => fs.closeSync(model));
    if (fd === this.#fd) fs.fchmodSync(fd, 0o600);
    if (!(await copyExtended(model, fd, what)))
      throw new Error(`Cannot give ${this.#path} its ACL and extended attributes`);
  }

  async onTrial(check: () => Promise<void>): Promise<void> {
    const { onTrial } = await import("./trial.ts");
    const candidate = {
      file: this.#temporary,
      fd: this.#fd,
      sha256: this.sha256,
      attributes: this.#attributes,
    };
    await onTrial(this.#path, candidate, this.#log, check);
  }

  deferSyncs(): { fd: number; folder: Folder } {
    this.#syncs = false;
    this.#setTime(this.#fd);
    return { fd: this.#fd, folder: this.#folder };
  }

  async commit(): Promise<void> {
    if (!this.inPlace) {
      if (this.#syncs) {
        this.#setTime(this.#fd);
        fs.fsyncSync(this.#fd);
      }
      try {
        fs.renameSync(this.#temporary, this.#folder.at(basename(this.#path)));
        this.#renamed = this.#temporary;
        if (this.#syncs) this.#folder.sync();
        if (!this.#before && !this.#extended) needLabel(this.#path);
        return;
      } catch (error) {
        // A bind-mounted file cannot be renamed over, nor can another user's in a sticky folder.
        if (!this.#before || !["EBUSY", "EXDEV", "EPERM"].includes(errorCode(error) ?? "")) throw error;
        // Another of its names may be the journal's, which must keep the old content.
        const { nlink } = fs.lstatSync(this.#folder.at(basename(this.#path)));
        if (errorCode(error) === "EPERM" && nlink > 1) throw error;
      }
    }
    await this.#overwrite();
  }

  async #overwrite(): Promise<void> {
    const target = fs.openSync(this.#folder.at(basename(this.#path)), O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      const { size: oldSize, mode: oldMode } = fs.fstatSync(target);
      applyAttributes(target, { ...this.#attributes, mode: oldMode & (this.#attributes.mode ?? 0) });
      if (this.#write === writeSparsely) {
        fs.ftruncateSync(target, 0);
      } else {
        // Growing comes first, so that a full disk fails before any old byte is lost.
        await writeChunks(target, readChunks(this.#fd, oldSize), oldSize).catch((error: unknown) => {
          fs.ftruncateSync(target, oldSize);
          if (this.#before) applyAttributes(target, this.#before);
          throw error;
        });
      }
      await writeChunks(target, readChunks(this.#fd), 0, this.#write);
      fs.ftruncateSync(target, fs.fstatSync(this.#fd).size);
      applyAttributes(target, this.#attributes);
      // They are all that a write in place takes away.
      const capabilities = this.#extended?.[CAPABILITY];
      if (capabilities) await this.#setExtended(target, { [CAPABILITY]: capabilities }, "xattr");
      this.#setTime(target);
      fs.fsyncSync(target);
    } finally {
      fs.closeSync(target);
    }
  }

  /** Only a file's owner may choose its time. */
  #setTime(fd: number): void {
    const mtime = this.#mtime;
    if (mtime) unless(["EPERM"], () => fs.futimesSync(fd, new Date(), mtime));
  }

  discard(): void {
    for (const cleanUp of this.#cleanUps.splice(0).reverse()) cleanUp();
  }
}

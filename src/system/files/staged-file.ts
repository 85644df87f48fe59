import fs from "node:fs";
import os from "node:os";
import { basename, dirname, join } from "node:path";
import { errorCode, unless } from "../errors.ts";
import { CommandError, Processes } from "../processes.ts";
import { applyAttributes, Folder, READ_FLAGS, readChunks, writeAt, writeChunks } from "./descriptors.ts";
import {
  type Attributes,
  type Chunks,
  digestOf,
  type Entry,
  mergeAttributes,
  NEW_FILE_MODE,
  type Staged,
  type WriteRequest,
} from "./disk.ts";

const { O_RDWR, O_WRONLY, O_CREAT, O_EXCL, O_NOFOLLOW, O_NONBLOCK } = fs.constants;

/** Hears of temporary files, so that those of a killed run can be cleared by the next. */
export interface TemporaryLog {
  add(path: string): void;
}

export function temporaryName(): string {
  return `.trowel-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
}

export function isTemporaryName(name: string): boolean {
  return /^\.trowel-\d+-\w*\.tmp$/.test(name);
}

/** New content in a temporary file, which then takes the target's place or, where it cannot, is copied into it. */
export class StagedFile implements Staged {
  sha256: string | undefined;
  candidate: string | undefined;
  readonly #path: string;
  readonly #before: Entry | undefined;
  readonly #attributes: Attributes;
  readonly #mtime: Date | undefined;
  readonly #folder: Folder;
  readonly #cleanUps: (() => void)[] = [];
  #temporary: string | Buffer = "";
  #fd = -1;
  #inPlace: boolean;

  constructor(path: string, before: Entry | undefined, request: WriteRequest) {
    this.#path = path;
    this.#before = before?.type === "file" ? before : undefined;
    this.#attributes = this.#before
      ? mergeAttributes(this.#before, request)
      : { ...request, mode: request.mode ?? request.newMode };
    this.#inPlace = this.#before?.inode !== undefined && !request.detach;
    this.#mtime = request.mtime;
    this.#folder = new Folder(dirname(path));
    this.#cleanUps.push(() => this.#folder.close());
  }

  async fill(chunks: Chunks, log: TemporaryLog | undefined, signal: AbortSignal | undefined): Promise<void> {
    this.#create(log);
    const { mode, uid, gid } = this.#attributes;
    try {
      applyAttributes(this.#fd, { uid, gid });
    } catch (error) {
      // A user may be allowed to write a file that belongs to another.
      if (errorCode(error) !== "EPERM" || !this.#before) throw error;
      this.#inPlace = true;
    }

    const fd = this.#fd;
    async function* written(): AsyncGenerator<Buffer> {
      let position = 0;
      for await (const chunk of chunks) {
        writeAt(fd, chunk, position);
        position += chunk.length;
        yield chunk;
      }
    }
    this.sha256 = await digestOf(written(), signal);

    if (this.#before && !this.#inPlace) this.#inPlace = !(await this.#copyExtendedAttributes());
    if (!this.#inPlace) applyAttributes(fd, { mode });
  }

  #create(log: TemporaryLog | undefined): void {
    const { mode } = this.#attributes;
    const name = temporaryName();
    const open = (shown: string, file: string | Buffer): void => {
      this.#fd = fs.openSync(
        file,
        O_RDWR | O_CREAT | O_EXCL,
        mode === undefined ? NEW_FILE_MODE : mode & 0o600,
      );
      this.#cleanUps.push(() => fs.closeSync(this.#fd));
      this.#cleanUps.push(() => unless(["ENOENT"], () => fs.unlinkSync(file)));
      this.#temporary = file;
      this.candidate = shown;
    };
    const beside = join(dirname(this.#path), name);
    log?.add(beside);
    try {
      // The old file's ACL comes with its mode. If that is wider than the new one, a private folder hides it.
      if (this.#before && this.#before.mode & ~(mode ?? 0)) {
        fs.mkdirSync(this.#folder.at(name), 0o700);
        this.#cleanUps.push(() => fs.rmdirSync(this.#folder.at(name)));
        const hidden = new Folder(beside);
        this.#cleanUps.push(() => hidden.close());
        open(join(beside, "new"), hidden.at("new"));
      } else {
        open(beside, this.#folder.at(name));
      }
    } catch (error) {
      if (!this.#before || !["EACCES", "EPERM", "EROFS", "ENOENT"].includes(errorCode(error) ?? ""))
        throw error;
      this.#inPlace = true;
      const elsewhere = join(fs.realpathSync(os.tmpdir()), name);
      log?.add(elsewhere);
      open(elsewhere, elsewhere);
    }
  }

  /** Node.js has no calls for ACLs and extended attributes. Gives false if `cp` cannot carry them over. */
  async #copyExtendedAttributes(): Promise<boolean> {
    if (process.platform === "darwin") return !(await this.#hasMacAttributes());
    const old = unless(["EACCES"], () => fs.openSync(this.#folder.at(basename(this.#path)), READ_FLAGS));
    if (old === undefined) return false;
    try {
      // cp opens the file again, and a read-only one would refuse it. Its owner can lift that anyway.
      fs.fchmodSync(this.#fd, 0o600);
      const command = [
        "cp",
        "--attributes-only",
        "--preserve=mode,xattr",
        "/proc/self/fd/3",
        "/proc/self/fd/4",
      ];
      await new Processes().run(command, { descriptors: [old, this.#fd] });
      return true;
    } catch (error) {
      if (error instanceof CommandError || errorCode(error) === "ENOENT") return false;
      throw error;
    } finally {
      fs.closeSync(old);
    }
  }

  /** macOS's `cp` cannot copy attributes alone. With these flags, `ls` prints a line for each one and each ACL entry. */
  async #hasMacAttributes(): Promise<boolean> {
    const { stdout } = await new Processes().run(["/bin/ls", "-lde@", this.#path]);
    return stdout
      .trim()
      .split("\n")
      .slice(1)
      .some((line) => !line.includes("com.apple.provenance"));
  }

  async commit(): Promise<void> {
    if (!this.#inPlace) {
      this.#setTime(this.#fd);
      fs.fsyncSync(this.#fd);
      try {
        fs.renameSync(this.#temporary, this.#folder.at(basename(this.#path)));
        this.#folder.sync();
        return;
      } catch (error) {
        // A bind-mounted file cannot be renamed over, nor can another user's in a sticky folder.
        if (!this.#before || !["EBUSY", "EXDEV", "EPERM"].includes(errorCode(error) ?? "")) throw error;
      }
    }
    await this.#overwrite();
  }

  async #overwrite(): Promise<void> {
    const target = fs.openSync(this.#folder.at(basename(this.#path)), O_WRONLY | O_NOFOLLOW | O_NONBLOCK);
    try {
      const { size: oldSize, mode: oldMode } = fs.fstatSync(target);
      applyAttributes(target, { ...this.#attributes, mode: oldMode & (this.#attributes.mode ?? 0) });
      // Growing comes first, so that a full disk fails before any old byte is lost.
      await writeChunks(target, readChunks(this.#fd, oldSize), oldSize).catch((error: unknown) => {
        fs.ftruncateSync(target, oldSize);
        if (this.#before) applyAttributes(target, this.#before);
        throw error;
      });
      await writeChunks(target, readChunks(this.#fd));
      fs.ftruncateSync(target, fs.fstatSync(this.#fd).size);
      applyAttributes(target, this.#attributes);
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

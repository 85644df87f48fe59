import { dirname, join } from "node:path";
import type { Changes, PathIntent } from "../changes.ts";
import { explain, Missing } from "../errors.ts";
import type { Processes } from "../processes.ts";
import {
  type Attributes,
  type Content,
  type Disk,
  digestOf,
  type Entry,
  hasAttributes,
  type NewAttributes,
  type Staged,
  type WriteRequest,
} from "./disk.ts";
import { PREDICTED_MOUNTS } from "./mount-lookup.ts";
import { findMountPoint } from "./mounts.ts";
import { type Resolved, resolvePath } from "./resolve.ts";

export interface WriteOptions extends WriteRequest {
  /** An argument list in which `%s` is the candidate file. Without one, the file is checked in its place. If it fails, the old file stays. */
  validate?: string[];
  /** Takes the place of a link at this path, instead of writing through it. */
  replaceLink?: boolean;
}

export interface StagedWrite {
  real: string;
  entry: Entry | undefined;
  intent: PathIntent;
  staged: Staged;
}

export interface FilesContext {
  disk: Disk;
  changes: Changes;
  processes: Processes;
  homeDir: string;
  workingDir: string;
  signal: AbortSignal | undefined;
}

const WHOLE_FILE_BYTES = 256 << 20;
const NOUNS: Record<Entry["type"], string> = {
  file: "a file",
  directory: "a directory",
  link: "a symbolic link",
  special: "a device, pipe or socket",
};

export function wrongType(path: string, entry: Entry, wanted: Entry["type"]): Error {
  return new Error(`${path} is ${NOUNS[entry.type]}, not ${NOUNS[wanted]}`);
}

/** The one door to the host's files. Paths are as a user wrote them: relative, absolute or starting with `~/`. */
export class Files {
  readonly #context: FilesContext;
  readonly #disk: Disk;

  constructor(context: FilesContext) {
    this.#context = context;
    this.#disk = context.disk;
  }

  /** Safe to pass to a program: it cannot start with `-`. */
  absolute(path: string): string {
    if (path === "~" || path.startsWith("~/")) return this.#context.homeDir + path.slice(1);
    return path.startsWith("/") ? path : `${this.#context.workingDir.replace(/\/$/, "")}/${path}`;
  }

  /** Where a path really leads, and what is there. With `follow` off, a link at the end is the result. */
  resolve(path: string, follow = true): Resolved {
    return this.#attempt(`look at ${path}`, () => resolvePath(this.#disk, this.absolute(path), follow));
  }

  /** What is at a path, through links. Anything but the given type is an error. */
  find(path: string, type: Entry["type"]): Entry | undefined {
    const { entry } = this.resolve(path, type !== "link");
    if (entry && entry.type !== type) throw wrongType(path, entry, type);
    return entry;
  }

  /** Like `resolve`, for something that must be there. */
  need(path: string, type: Entry["type"]): { path: string; entry: Entry } {
    const { path: real, entry } = this.resolve(path);
    if (!entry) throw new Error(`${path} does not exist`);
    if (entry.type !== type) throw wrongType(path, entry, type);
    return { path: real, entry };
  }

  /** The names in a directory, sorted. */
  list(path: string): string[] {
    return this.#attempt(`list ${path}`, () => this.#disk.list(this.need(path, "directory").path));
  }

  /** Everything below a directory, parents first, by real path. Links are not followed, nor is what `skips` picks. */
  walk(path: string, skips?: (path: string) => boolean): { path: string; entry: Entry }[] {
    const found: { path: string; entry: Entry }[] = [];
    const visit = (folder: string): void => {
      for (const name of this.#attempt(`list ${folder}`, () => this.#disk.list(folder))) {
        const child = join(folder, name);
        if (skips?.(child)) continue;
        const entry = this.#attempt(`look at ${child}`, () => this.#disk.entry(child));
        if (entry) found.push({ path: child, entry });
        if (entry?.type === "directory") visit(child);
      }
    };
    visit(this.need(path, "directory").path);
    return found;
  }

  read(path: string): Buffer {
    const file = this.need(path, "file");
    if (file.entry.size > WHOLE_FILE_BYTES)
      throw new Error(`${path} is too large to read whole: the limit is 256 MiB`);
    return this.#attempt(`read ${path}`, () => this.#disk.read(file.path));
  }

  async *chunks(path: string, from = 0): AsyncGenerator<Buffer> {
    try {
      yield* this.#disk.chunks(this.need(path, "file").path, from);
    } catch (error) {
      throw explain(error, `read ${path}`);
    }
  }

  /** SHA-256, in lower-case hex. */
  async digest(path: string): Promise<string> {
    return (
      this.#disk.knownDigest(this.need(path, "file").path) ??
      digestOf(this.chunks(path), this.#context.signal)
    );
  }

  /** Whether a file exists with exactly these bytes, and these attributes. */
  holds(path: string, bytes: Buffer, attributes: Attributes = {}): boolean {
    const { path: real, entry } = this.resolve(path);
    if (entry && entry.type !== "file") throw wrongType(path, entry, "file");
    return (
      entry !== undefined && hasAttributes(entry, attributes) && this.hasBytes({ path: real, entry }, bytes)
    );
  }

  /** Like `holds`, for a file that has been resolved. */
  hasBytes({ path, entry }: { path: string; entry: Entry }, bytes: Buffer): boolean {
    // Files under /proc give their size as 0.
    if (entry.size !== bytes.length && entry.size !== 0) return false;
    return this.#attempt(`read ${path}`, () => this.#disk.read(path)).equals(bytes);
  }

  async haveSameContent(first: string, second: string): Promise<boolean> {
    const [a = 0, b = 0] = [first, second].map((path) => this.need(path, "file").entry.size);
    return (a === b || a === 0 || b === 0) && (await this.digest(first)) === (await this.digest(second));
  }

  /** Replaces or creates a file, atomically and durably. Its folder must exist. */
  async write(path: string, content: Content, options: WriteOptions = {}): Promise<void> {
    const { real, entry, intent, staged } = await this.stage(path, content, options);
    try {
      await this.#context.changes
        .toPath(real, entry, intent, () => staged.commit())
        .finally(() => staged.discard());
    } catch (error) {
      throw explain(error, `write ${path}`);
    }
  }

  /** The first half of `write`, which changes nothing yet. The caller discards what is staged. */
  async stage(path: string, content: Content, options: WriteOptions): Promise<StagedWrite> {
    const { path: real, entry } = this.resolve(path, !options.replaceLink);
    if (entry && entry.type !== "file" && entry.type !== "link") throw wrongType(path, entry, "file");
    this.#needParent(path, real);
    const source = "copyOf" in content ? { copyOf: this.need(content.copyOf, "file").path } : content;
    let staged: Staged | undefined;
    try {
      staged = await this.#disk.stage(real, entry, source, options, this.#context.signal);
      const { sha256, candidate, inPlace } = staged;
      const expected = "open" in content ? content.sha256 : undefined;
      if (expected && sha256 !== expected)
        throw new Error(`The new content of ${path} has the SHA-256 ${sha256}, not ${expected}`);
      if (options.validate && candidate) await this.#validate(path, options.validate, staged);
      const intent: PathIntent = {
        type: "file",
        sha256,
        rewrites: true,
        detaches: !inPlace,
        staged: candidate,
      };
      return { real, entry, intent, staged };
    } catch (error) {
      staged?.discard();
      throw explain(error, `write ${path}`);
    }
  }

  async #validate(path: string, command: string[], staged: Staged): Promise<void> {
    const isInPlace = !command.some((word) => word.includes("%s"));
    const check = async (): Promise<void> => {
      const words = command.map((word) => word.split("%s").join(staged.candidate));
      await this.#context.processes.run(words).catch((error: Error) => {
        const outcome = isInPlace ? "was taken back" : "was not put in place";
        throw new Error(`The new ${path} did not pass validate, so it ${outcome}. ${error.message}`, {
          cause: error,
        });
      });
    };
    await (isInPlace ? staged.onTrial?.(check) : check());
  }

  /** Makes a directory and its missing parents. Those get the attributes only with `ownParents`. */
  async makeDirectory(path: string, attributes: NewAttributes = {}, ownParents = false): Promise<void> {
    const { path: real, entry } = this.resolve(path);
    if (entry && entry.type !== "directory") throw wrongType(path, entry, "directory");
    if (entry) return this.setAttributes(real, attributes);
    const isMissing = ownParents && !this.resolve(dirname(real)).entry;
    await this.makeDirectory(dirname(real), isMissing ? attributes : {}, ownParents);
    await this.#change(`make the directory ${path}`, real, undefined, "directory", () =>
      this.#disk.makeDirectory(real, attributes),
    );
  }

  /** Makes a symbolic link, or switches a link or file to one in a single step. */
  async makeLink(path: string, target: string, owner: Attributes = {}): Promise<void> {
    const { path: real, entry } = this.#replaceable(path);
    await this.#change(`make the link ${path}`, real, entry, "link", () =>
      this.#disk.makeLink(real, target, owner),
    );
  }

  async makeHardLink(path: string, existing: string): Promise<void> {
    const { path: real, entry } = this.#replaceable(path);
    const { path: source, entry: linked } = this.resolve(existing);
    const type = linked?.type === "special" ? linked.type : this.need(existing, "file").entry.type;
    await this.#change(`make the link ${path}`, real, entry, type, () =>
      this.#disk.makeHardLink(real, source),
    );
  }

  #replaceable(path: string): Resolved {
    const resolved = this.resolve(path, false);
    if (resolved.entry?.type === "directory") throw wrongType(path, resolved.entry, "link");
    this.#needParent(path, resolved.path);
    return resolved;
  }

  /** Does nothing if the attributes hold already. */
  async setAttributes(path: string, attributes: Attributes, follow = true): Promise<void> {
    const { path: real, entry } = this.resolve(path, follow);
    if (!entry) throw new Error(`${path} does not exist`);
    await this.setAttributesOf({ path: real, entry }, attributes, path);
  }

  /** Like `setAttributes`, for something that has been resolved and vetted. */
  async setAttributesOf(
    { path: real, entry }: { path: string; entry: Entry },
    attributes: Attributes,
    path = real,
  ): Promise<void> {
    if (hasAttributes(entry, attributes)) return;
    const changesOwner = !hasAttributes(entry, { ...attributes, mode: undefined });
    try {
      await this.#context.changes.toPath(
        real,
        entry,
        { type: entry.type, rewrites: false, changesOwner },
        () => this.#disk.setAttributes(real, entry, attributes),
      );
    } catch (error) {
      throw explain(error, `set the owner and mode of ${path}`);
    }
  }

  /** Removes whatever is at a path, with all that is below it. It follows no link and crosses no mount. */
  async remove(path: string): Promise<void> {
    const { path: real, entry } = this.resolve(path, false);
    if (!entry) return;
    const doomed = [{ path: real, entry }];
    if (entry.type === "directory") {
      for (const below of this.walk(real)) doomed.push(below);
      const predicted = this.#context.changes.predicted(PREDICTED_MOUNTS);
      const mount = findMountPoint(doomed.map((item) => item.path).filter((at) => predicted?.[at] !== false));
      if (mount) throw new Error(`Refusing to remove ${path}: ${mount} is a mount point. Unmount it first`);
    }
    await this.#context.changes.expectRemoval(doomed);
    for (const item of doomed.reverse()) {
      await this.#change(`remove ${item.path}`, item.path, item.entry, undefined, () =>
        this.#disk.remove(item.path, item.entry),
      );
    }
  }

  #needParent(path: string, real: string): void {
    const parent = this.#disk.entry(dirname(real));
    const fact = `Cannot make ${path}: its folder ${dirname(real)} does not exist`;
    if (!parent) this.#context.changes.needUnlessComing(new Missing(fact, "Assert DirectoryExists first"));
    else if (parent.type !== "directory") throw wrongType(dirname(real), parent, "directory");
  }

  async #change(
    doing: string,
    path: string,
    before: Entry | undefined,
    type: Entry["type"] | undefined,
    act: () => void | Promise<void>,
  ): Promise<void> {
    try {
      await this.#context.changes.toPath(path, before, { type, rewrites: true, detaches: true }, act);
    } catch (error) {
      throw explain(error, doing);
    }
  }

  #attempt<T>(doing: string, action: () => T): T {
    try {
      return action();
    } catch (error) {
      throw explain(error, doing);
    }
  }
}

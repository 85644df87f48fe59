export interface Attributes {
  mode?: number;
  uid?: number;
  gid?: number;
}

/** Extended attributes, ACLs among them: the value of each name in base64. */
export type Extended = Record<string, string>;

export const CAPABILITY = "security.capability";

export interface NewAttributes extends Attributes {
  /** Exactly these, in place of what the old file has or the folder would hand down. */
  extended?: Extended;
}

/** What is at a path, with a link not followed. */
export interface Entry extends Required<Attributes> {
  type: "file" | "directory" | "link" | "special";
  size: number;
  /** Of a link. */
  target?: string;
  /** Set for a file that has several names: the same for all of them. */
  inode?: string;
  /** The bytes that it takes on the disk, and when it was last read and written. A prediction has neither. */
  allocated?: number;
  times?: [accessMs: number, modifyMs: number];
}

export const isSparse = ({ size, allocated = size }: Entry): boolean => allocated + 4096 <= size;

export type Chunks = AsyncIterable<Buffer> | Iterable<Buffer>;

export interface StreamedContent {
  /** Called at most once. Each chunk is used up before the next is asked for. */
  open(): Chunks;
  /** What the bytes must hash to, checked before they are put in place. */
  sha256?: string;
  /** Set it when a preview must not open the stream: why the bytes are not known, such as "it is not downloaded yet". */
  unknown?: string;
  /** For a preview that does not open the stream. */
  size?: number;
}

export type Content = Buffer | StreamedContent | { copyOf: string };

export interface WriteRequest extends NewAttributes {
  /** The mode of a new file when `mode` is not given. Without either, it follows the umask. */
  newMode?: number;
  /** Gives this name a file of its own, where the old one has other names that must keep the old content. */
  detach?: boolean;
  /** The time of the last change, where it is not to be now. */
  mtime?: Date;
  /** Leaves holes where the content is zeros. */
  sparse?: boolean;
}

/** New content that is complete, and not yet in place. */
export interface Staged {
  sha256: string | undefined;
  /** A file that holds the new content, except in a preview. */
  candidate?: string;
  /** Whether the old file gets the new content, rather than giving way to a new file. */
  inPlace?: boolean;
  /** Has the new content at the path while `check` runs, and then puts back what was there. A preview has none. */
  onTrial?(check: () => Promise<void>): Promise<void>;
  commit(): Promise<void>;
  /** Leaves the syncs to the caller: of the open file before `commit`, and of its folder afterwards. A preview has none. */
  deferSyncs?(): { fd: number; folder: { sync(): void } };
  /** Removes what is left, after a commit too. */
  discard(): void;
}

/** The primitive operations, on the real disk or on a preview of it. No path has a link among its parents. */
export interface Disk {
  entry(path: string): Entry | undefined;
  /** A quick way to tell that a folder exists and no link leads to it. False may also mean "cannot tell". */
  isDirect(folder: string): boolean;
  list(path: string): string[];
  read(path: string): Buffer;
  chunks(path: string, from?: number): Chunks;
  /** The file's SHA-256, if it is known without reading the file. */
  knownDigest(path: string): string | undefined;
  stage(
    path: string,
    before: Entry | undefined,
    content: Content,
    request: WriteRequest,
    signal?: AbortSignal,
  ): Promise<Staged>;
  makeDirectory(path: string, attributes: NewAttributes): void | Promise<void>;
  /** Both kinds of link take the place of an existing file or link in one step. */
  makeLink(path: string, target: string, attributes: Attributes): void;
  makeHardLink(path: string, existing: string): void;
  setAttributes(path: string, entry: Entry, attributes: Attributes): void;
  remove(path: string, entry: Entry): void;
}

// Under these and the umask, nothing is world-writable even when the umask allows it.
export const NEW_FILE_MODE = 0o664;
export const NEW_DIRECTORY_MODE = 0o775;

export const SET_ID_BITS = 0o6000;

export function hasAttributes(entry: Entry, { mode, uid, gid }: Attributes): boolean {
  const modeHolds = entry.type === "link" || (mode ?? entry.mode) === entry.mode;
  return modeHolds && (uid ?? entry.uid) === entry.uid && (gid ?? entry.gid) === entry.gid;
}

/** What an entry has after a change that states only some of its attributes. */
export function mergeAttributes(entry: Entry, wanted: Attributes): Required<Attributes> {
  const { uid = entry.uid, gid = entry.gid } = wanted;
  // Set-id bits that another user chose must not come to grant a new owner's rights.
  const untrusted = entry.uid !== 0 && entry.uid !== process.geteuid?.();
  const changesHands = entry.type === "file" && untrusted && (uid !== entry.uid || gid !== entry.gid);
  return { uid, gid, mode: wanted.mode ?? (changesHands ? entry.mode & ~SET_ID_BITS : entry.mode) };
}

export async function digestOf(chunks: Chunks, signal?: AbortSignal, algorithm = "sha256"): Promise<string> {
  const hash = process.getBuiltinModule("node:crypto").createHash(algorithm);
  for await (const chunk of chunks) {
    signal?.throwIfAborted();
    hash.update(chunk);
  }
  return hash.digest("hex");
}

export function chunksOf(disk: Disk, content: Content): Chunks {
  if (Buffer.isBuffer(content)) return [content];
  return "copyOf" in content ? disk.chunks(content.copyOf) : content.open();
}

/** What a directory wants of all that is below it. */
export interface TreeAttributes extends Attributes {
  fileMode?: number;
}

/** One entry's share of them. Without `fileMode` a file gets `mode`, with `x` only if its owner could run it. */
export function attributesBelow(tree: TreeAttributes, type: string | undefined, oldMode = 0): Attributes {
  const { uid, gid, mode, fileMode } = tree;
  if (type !== "file") return { uid, gid, mode: type === "directory" ? mode : undefined };
  return { uid, gid, mode: fileMode ?? (mode && mode & (oldMode & 0o100 ? 0o777 : 0o666)) };
}

/** Whether the owner and mode of `then` would let anyone read a file who cannot `now`. */
export function letsMoreRead(then: Required<Attributes>, now: Required<Attributes>): boolean {
  const letsGroupIn = then.mode & 0o040 && then.gid !== now.gid && then.gid !== 0;
  const letsOwnerIn = then.uid !== now.uid && then.uid !== 0;
  return !(now.mode & 0o004) && Boolean(then.mode & ~now.mode & 0o044 || letsGroupIn || letsOwnerIn);
}

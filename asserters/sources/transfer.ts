import type { Container } from "../../src/sdk/asserter.ts";
import type { SourceEntry, SourceKind } from "../../src/sdk/sources.ts";
import { writeInBatches } from "../../src/system/files/batches.ts";
import type { Entry } from "../../src/system/files/disk.ts";
import type { Files, WriteOptions } from "../../src/system/files/files.ts";

export type SourceFile = Extract<SourceEntry, { type: "file" }>;

export interface Upload {
  /** In the source's manifest. */
  index: number;
  file: SourceFile;
  to: string;
  /** Something is at `to`, which is a real path. */
  replaces?: boolean;
}

/** A preview fetches small files, for its diff and for the assertions that read them later. */
const PREVIEWED_FILE_BYTES = 1 << 20;
const PREVIEWED_TOTAL_BYTES = 16 << 20;

export async function isUploaded(
  files: Files,
  to: string,
  now: Entry | undefined,
  file: SourceFile,
): Promise<boolean> {
  return now?.type === "file" && now.size === file.size && (await files.digest(to)) === file.sha256;
}

/** Cuts one stream into the files that it carries end to end. */
class Splitter {
  readonly #chunks: AsyncIterator<Buffer>;
  #rest: Buffer = Buffer.alloc(0);

  constructor(chunks: AsyncIterator<Buffer>) {
    this.#chunks = chunks;
  }

  async *take(size: number): AsyncGenerator<Buffer> {
    for (let left = size; left > 0; ) {
      if (this.#rest.length === 0) {
        const next = await this.#chunks.next();
        if (next.done) throw new Error("The upload ended too early");
        this.#rest = next.value;
      }
      const piece = this.#rest.subarray(0, left);
      this.#rest = this.#rest.subarray(piece.length);
      left -= piece.length;
      yield piece;
    }
  }
}

/** Writes files of one source, whose content all comes in a single stream. */
export async function transfer(
  { system, controller, script }: Container,
  source: { kind: SourceKind; name: string },
  uploads: Upload[],
  options: WriteOptions,
): Promise<void> {
  let room = PREVIEWED_TOTAL_BYTES;
  const fetched = new Set<number>();
  for (const { index, file } of uploads) {
    if (system.previewing && file.size > Math.min(room, PREVIEWED_FILE_BYTES)) continue;
    fetched.add(index);
    room -= file.size;
  }

  const chunks = controller
    .stream("upload", { script, ...source, indexes: [...fetched] })
    [Symbol.asyncIterator]();
  const splitter = new Splitter(chunks);
  try {
    const replaced = uploads.flatMap(({ to, replaces }) => (replaces ? to : []));
    const umask = process.umask();
    await writeInBatches(system, replaced, async (write) => {
      for (const { index, file, to } of uploads) {
        const { size, sha256, mode } = file;
        const unknown = fetched.has(index) ? undefined : "it is not uploaded yet";
        await write(
          to,
          { open: () => splitter.take(size), sha256, size, unknown },
          { replaceLink: source.kind === "directory", ...options, newMode: mode & 0o775 & ~umask },
        );
      }
    });
  } finally {
    await chunks.return?.();
  }
}

import { basename, relative } from "node:path";
import { type PassThrough, Readable } from "node:stream";
import yazl from "yazl";
import { digestOf, type Entry } from "../files/disk.ts";
import { isTemporaryName } from "../files/temporary.ts";
import type { System } from "../system.ts";
import { encodeLossless } from "../text/lossless.ts";
import { ancestry, type Limit, matcher } from "./globs.ts";
import { BadArchive } from "./member.ts";
import { zipMembers } from "./zip.ts";

export interface Packed {
  /** Within the zip, without a folder's last slash. */
  name: string;
  path: string;
  entry: Entry;
}

const TYPE_BITS = { file: 0o100000, directory: 0o40000, link: 0o120000, special: 0 };

/** Links have other permissions on macOS than on Linux, and they mean nothing. */
const permissionsOf = ({ type, mode }: Entry): number => (type === "link" ? 0o777 : mode & 0o777);

/** The names that the globs select, with their folders. */
function selected(names: string[], globs: string[]): Set<string> {
  const wanted = globs.filter((glob) => !glob.startsWith("!"));
  const isWanted = wanted.length > 0 ? matcher(wanted) : () => true;
  const isBarred = matcher(globs.filter((glob) => glob.startsWith("!")).map((glob) => glob.slice(1)));
  return new Set(names.flatMap((name) => (isWanted(name) && !isBarred(name) ? ancestry(name) : [])));
}

/** What goes into the zip. Folders come first, as yazl would recurse through a long run of them after a file. */
export function choose(
  { files }: System,
  directory: string,
  zipFile: string,
  globs: string[],
  limit: Limit,
): Packed[] {
  const root = files.need(directory, "directory").path;
  const itself = [true, false].map((follow) => files.resolve(zipFile, follow).path);
  const all = files
    .walk(root)
    .filter(
      ({ path, entry }) =>
        entry.type !== "special" && !itself.includes(path) && !isTemporaryName(basename(path)),
    )
    .map((found) => ({ ...found, name: relative(root, found.path) }));
  const work = all.reduce((sum, { name }) => sum + name.length, 0) * (globs.length + 1);
  const names = limit(work, () =>
    selected(
      all.map(({ name }) => name),
      globs,
    ),
  );
  const chosen = all.filter(({ name }) => names.has(name));
  const odd = chosen.find(({ name }) => !name.isWellFormed() || /\\|^[a-z]:/i.test(name));
  if (odd) {
    throw new Error(
      `Cannot zip ${odd.path}: a name in a zip must be UTF-8, with no backslash or drive letter. ` +
        'Rename it, or leave it out with "globs"',
    );
  }
  const isFolder = ({ entry }: Packed): number => Number(entry.type === "directory");
  return chosen.sort((a, b) => isFolder(b) - isFolder(a));
}

/** Whether a zip holds exactly these names, permissions and contents. A damaged one does not. */
export async function zipHolds(system: System, zipFile: string, chosen: Packed[]): Promise<boolean> {
  const unseen = new Map(chosen.map((packed) => [packed.name, packed]));
  try {
    for await (const member of zipMembers(system, zipFile)) {
      const packed = unseen.get(member.name.replace(/\/$/, ""));
      if (!packed) return false;
      const { name, path, entry } = packed;
      unseen.delete(name);
      if (member.type !== entry.type || (member.mode ?? 0) !== permissionsOf(entry)) return false;
      if (member.target !== (entry.target ?? "")) return false;
      if (entry.type !== "file") continue;
      if (member.size !== entry.size) return false;
      if ((await digestOf(member.content(), system.signal)) !== (await system.files.digest(path)))
        return false;
    }
  } catch (error) {
    if (error instanceof BadArchive) return false;
    throw error;
  }
  return unseen.size === 0;
}

/** No time, time zone or owner goes into the bytes. */
export async function* zipped({ files }: System, chosen: Packed[]): AsyncGenerator<Buffer> {
  const zip = new yazl.ZipFile();
  const output = zip.outputStream as PassThrough;
  let source: Readable | undefined;
  zip.on("error", (error: Error) =>
    output.destroy(new Error(`A file changed while it was being zipped: ${error.message}`)),
  );
  for (const { name, path, entry } of chosen) {
    const mode = TYPE_BITS[entry.type] | permissionsOf(entry);
    const options = { mode, mtime: new Date(1980, 0, 1, 12), forceDosTimestamp: true };
    if (entry.type === "directory") {
      zip.addEmptyDirectory(name, options);
    } else if (entry.target !== undefined) {
      zip.addBuffer(encodeLossless(entry.target), name, { ...options, compress: false });
    } else {
      zip.addReadStreamLazy(name, { ...options, size: entry.size }, (give) => {
        source = Readable.from(files.chunks(path), { objectMode: false });
        give(
          null,
          source.on("error", (error) => output.destroy(error)),
        );
      });
    }
  }
  zip.end();
  try {
    yield* output;
  } finally {
    source?.destroy();
  }
}

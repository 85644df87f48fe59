import { pipeline, Readable, type Transform } from "node:stream";
import zlib from "node:zlib";
import type { System } from "../system.ts";
import { ByteReader } from "./byte-reader.ts";
import { BadArchive, damaged } from "./member.ts";

interface Format {
  /** Matches the first bytes, in hex. */
  magic: RegExp;
  program?: string;
  builtIn?(): Transform;
}

const OPTIONS = { chunkSize: 128 << 10 };
const FORMATS: Format[] = [
  { magic: /^1f8b/, builtIn: () => zlib.createGunzip(OPTIONS) },
  { magic: /^fd377a585a00/, program: "xz" },
  { magic: /^425a683\d(314159|177245)/, program: "bzip2" },
  { magic: /^(28b52ffd|5.2a4d18)/, program: "zstd", builtIn: () => zlib.createZstdDecompress(OPTIONS) },
];

/** A file's bytes, decompressed by what they start with, whatever its name. */
export async function* decompressed({ files, processes }: System, file: string): AsyncGenerator<Buffer> {
  const reader = new ByteReader(files.chunks(file));
  const start = (await reader.read(8)).toString("hex");
  await reader.close();
  if (start.startsWith("504b0304")) throw new BadArchive(`${file} is a zip file. Use ZipFileUnzipped`);
  const { program, builtIn } = FORMATS.find(({ magic }) => magic.test(start)) ?? {};
  const chunks = files.chunks(file);
  const isInstalled = program !== undefined && processes.find(program) !== undefined;
  if (program && !isInstalled && !builtIn) {
    const name = program === "xz" ? "xz-utils or xz" : program;
    throw new BadArchive(
      `${file} is compressed with ${program}, which is not installed. Install the package ${name}`,
    );
  }
  try {
    if (isInstalled) yield* processes.filter([program, "-dc"], chunks);
    // A failure of any stage reaches the reader of the last.
    else if (builtIn) yield* pipeline(Readable.from(chunks, { objectMode: false }), builtIn(), () => {});
    else yield* chunks;
  } catch (error) {
    throw damaged(file, error);
  }
}

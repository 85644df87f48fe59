import { Header } from "tar/header";
import type { System } from "../system.ts";
import { decodeLossless } from "../text/lossless.ts";
import { ByteReader } from "./byte-reader.ts";
import { decompressed } from "./decompress.ts";
import { BadArchive, damaged, type Member } from "./member.ts";

// The library reads each header. Its stream parser is not used, as that loses names that are not UTF-8.

const BLOCK = 512;
const LARGEST_EXTENSION = 4 << 20;
const CUT_SHORT = "it is cut short";
const TYPES: Record<string, Member["type"]> = {
  "\0": "file",
  0: "file",
  1: "hardLink",
  2: "link",
  3: "special",
  4: "special",
  5: "directory",
  6: "special",
  7: "file",
  D: "directory",
};

type Extensions = Record<string, string>;

function textOf(field: Buffer): string {
  const end = field.indexOf(0);
  return decodeLossless(end < 0 ? field : field.subarray(0, end));
}

function nameIn(block: Buffer): string {
  const prefix = block.toString("latin1", 257, 263) === "ustar\0" ? textOf(block.subarray(345, 500)) : "";
  return (prefix && `${prefix}/`) + textOf(block.subarray(0, 100));
}

/** Each record is "<length> <key>=<value>\n", and its length counts all of that. */
function paxRecords(body: Buffer): Extensions {
  const records: Extensions = {};
  for (let at = 0; at < body.length && body[at] !== 0; ) {
    const space = body.indexOf(" ", at);
    const equals = body.indexOf("=", space);
    const end = at + Number(body.toString("latin1", at, space));
    if (!(at < space && space < equals && equals < end && end <= body.length))
      throw new Error("an extended header cannot be read");
    records[body.toString("latin1", space + 1, equals)] = textOf(body.subarray(equals + 1, end - 1));
    at = end;
  }
  return records;
}

function headerIn(block: Buffer): Header | undefined {
  try {
    const header = new Header(block);
    return header.cksumValid ? header : undefined;
  } catch {
    return undefined;
  }
}

async function* membersIn(reader: ByteReader, file: string): AsyncGenerator<Member> {
  let shared: Extensions = {};
  let own: Extensions = {};
  for (;;) {
    const start = reader.position;
    const block = await reader.read(BLOCK);
    if (block.length === BLOCK && !block.some(Boolean)) break;
    const header = headerIn(block);
    if (!header && start === 0) throw new BadArchive(`${file} is not a tar archive`);
    if (!header) throw new Error(block.length < BLOCK ? CUT_SHORT : `the header at byte ${start} is wrong`);

    const flag = block.toString("latin1", 156, 157);
    if ("xXgLKV".includes(flag)) {
      const size = header.size ?? 0;
      if (size > LARGEST_EXTENSION) throw new Error("an extended header is larger than 4 MiB");
      const body = (await reader.read(Math.ceil(size / BLOCK) * BLOCK)).subarray(0, size);
      if (flag === "g") shared = { ...shared, ...paxRecords(body) };
      else if (flag === "L") own.path = textOf(body);
      else if (flag === "K") own.linkpath = textOf(body);
      else if (flag !== "V") own = { ...own, ...paxRecords(body) };
      continue;
    }

    const extensions = { ...shared, ...own };
    own = {};
    const name = extensions["GNU.sparse.name"] || extensions.path || nameIn(block);
    if (flag === "S" || Object.keys(extensions).some((key) => key.startsWith("GNU.sparse.")))
      throw new BadArchive(`${file} holds "${name}" as a sparse file. Make the archive without --sparse`);
    const type = TYPES[flag] === "file" && name.endsWith("/") ? "directory" : TYPES[flag];
    if (!type) throw new BadArchive(`${file} holds "${name}", whose type "${flag}" cannot be unpacked`);
    const size = flag === "5" ? 0 : Number(extensions.size || (header.size ?? 0));
    if (!Number.isSafeInteger(size) || size < 0) throw new Error(`the size of "${name}" is wrong`);
    const mtime = extensions.mtime ? new Date(Number(extensions.mtime) * 1000) : header.mtime;
    const body = reader.position;
    const target = extensions.linkpath || textOf(block.subarray(157, 257));
    yield { name, type, size, mtime, target, mode: header.mode, content: () => reader.until(body + size) };
    await reader.skipTo(body + Math.ceil(size / BLOCK) * BLOCK);
  }
  if ((await reader.read(BLOCK)).some(Boolean)) throw new Error("a header is blank");
  // A compressor's checksum comes last.
  await reader.skipTo(Number.POSITIVE_INFINITY);
}

/** The members of a tar archive, plain or compressed. Damage may be found as late as after the last. */
export async function* tarMembers(system: System, file: string): AsyncGenerator<Member> {
  const reader = new ByteReader(decompressed(system, file));
  try {
    yield* membersIn(reader, file);
  } catch (error) {
    throw damaged(file, error);
  } finally {
    await reader.close();
  }
}

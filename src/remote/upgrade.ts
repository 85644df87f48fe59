// Most of an executable is Node.js, which every build for a platform shares. A host that has an earlier build
// is sent this one with zeros in place of Node.js, and copies those pages from the file that it has.
import fs from "node:fs";
import { pipeline } from "node:stream";
import { buffer } from "node:stream/consumers";
import zlib from "node:zlib";
import type { Packed } from "./executables.ts";
import { type Copy, PAGE_BYTES } from "./host-script.ts";

/** Whole pages of Node.js. Those that follow the program are `shifted`: where they lie depends on its size. */
interface Shared {
  start: number;
  end: number;
  isShifted: boolean;
}

interface Layout {
  shared: Shared[];
  /** How far the shifted pages move for each byte that the file grows. A signature grows with the file. */
  shiftPerByte: number;
}

export interface Upgrade {
  /** The gzipped executable, with zeros for what the host copies. */
  bytes: Buffer;
  /** What to copy from an earlier executable of this size. A wrong guess shows in the SHA-256. */
  copies(earlierSize: number): Copy[];
}

const BLOCK_BYTES = 1 << 20;
const HEADER_BYTES = 4 * PAGE_BYTES;

const ELF = { magic: 0x464c457f, table: 32, entryBytes: 54, entries: 56 };
const ELF_SEGMENT = { load: 1, offset: 8 };
const MACH_O = { magic: 0xfeedfacf, commandCount: 16, size: 32 };
const MACH_O_SEGMENT = { type: 0x19, name: 8, offset: 40 };
const MACH_O_SIGNATURE = { type: 0x1d, offset: 8 };

const unpack = (file: string): AsyncIterable<Buffer> =>
  pipeline(
    fs.createReadStream(file, { highWaterMark: BLOCK_BYTES }),
    zlib.createGunzip({ chunkSize: BLOCK_BYTES }),
    () => {},
  );

async function readAt(file: string, start: number, length: number): Promise<Buffer> {
  const pieces: Buffer[] = [];
  let at = 0;
  for await (const block of unpack(file)) {
    if (at + block.length > start) pieces.push(block.subarray(Math.max(start - at, 0)));
    at += block.length;
    if (at >= start + length) break;
  }
  return Buffer.concat(pieces).subarray(0, length);
}

const pagesWithin = (start: number, end: number, isShifted = false): Shared => ({
  start: Math.ceil(start / PAGE_BYTES) * PAGE_BYTES,
  end: Math.floor(end / PAGE_BYTES) * PAGE_BYTES,
  isShifted,
});

/** The program is the last segment. Before it, only the header and the table of segments tell its size. */
async function elfLayout(file: string, header: Buffer): Promise<Layout> {
  const tableAt = Number(header.readBigUInt64LE(ELF.table));
  const entryBytes = header.readUInt16LE(ELF.entryBytes);
  const table = await readAt(file, tableAt, entryBytes * header.readUInt16LE(ELF.entries));
  let programAt = 0;
  for (let at = 0; at < table.length; at += entryBytes) {
    if (table.readUInt32LE(at) === ELF_SEGMENT.load)
      programAt = Math.max(programAt, Number(table.readBigUInt64LE(at + ELF_SEGMENT.offset)));
  }
  const shared = [
    pagesWithin(HEADER_BYTES, Math.min(tableAt, programAt)),
    pagesWithin(Math.max(tableAt + table.length, HEADER_BYTES), programAt),
  ];
  return { shared, shiftPerByte: 0 };
}

/** The program is a segment between the code and the symbols, and the signature comes last. */
function machOLayout(header: Buffer, size: number): Layout {
  const starts = new Map<string, number>();
  let signatureAt = size;
  let command = header.subarray(MACH_O.size);
  for (let left = header.readUInt32LE(MACH_O.commandCount); left > 0; left--) {
    const type = command.readUInt32LE(0);
    if (type === MACH_O_SIGNATURE.type) signatureAt = command.readUInt32LE(MACH_O_SIGNATURE.offset);
    if (type === MACH_O_SEGMENT.type) {
      const name = command.toString("latin1", MACH_O_SEGMENT.name, MACH_O_SEGMENT.name + 16);
      starts.set(name.replaceAll("\0", ""), Number(command.readBigUInt64LE(MACH_O_SEGMENT.offset)));
    }
    command = command.subarray(command.readUInt32LE(4));
  }
  const shared = [
    pagesWithin(HEADER_BYTES, starts.get("NODE_SEA") ?? 0),
    pagesWithin(starts.get("__LINKEDIT") ?? size, signatureAt, true),
  ];
  return { shared, shiftPerByte: signatureAt / size };
}

async function layoutOf({ file, size }: Packed): Promise<Layout> {
  const header = await readAt(file, 0, HEADER_BYTES);
  const magic = header.readUInt32LE(0);
  if (magic === ELF.magic) return elfLayout(file, header);
  if (magic === MACH_O.magic) return machOLayout(header, size);
  throw new Error("It is neither an ELF nor a Mach-O file");
}

async function* withZeros(file: string, shared: Shared[]): AsyncIterable<Buffer> {
  let at = 0;
  for await (const block of unpack(file)) {
    const inBlock = (offset: number): number => Math.min(Math.max(offset - at, 0), block.length);
    for (const { start, end } of shared) block.fill(0, inBlock(start), inBlock(end));
    at += block.length;
    yield block;
  }
}

export async function prepareUpgrade(packed: Packed): Promise<Upgrade> {
  const layout = await layoutOf(packed);
  const shared = layout.shared.filter(({ start, end }) => start < end);
  const gzip = zlib.createGzip({ level: 6, chunkSize: BLOCK_BYTES });
  return {
    bytes: await buffer(pipeline(withZeros(packed.file, shared), gzip, () => {})),
    copies(earlierSize) {
      const shift = Math.round(((earlierSize - packed.size) * layout.shiftPerByte) / PAGE_BYTES);
      const copies = shared.map(({ start, end, isShifted }) => ({
        from: start / PAGE_BYTES + (isShifted ? shift : 0),
        to: start / PAGE_BYTES,
        count: (end - start) / PAGE_BYTES,
      }));
      const fits = ({ from, count }: Copy): boolean =>
        from >= 0 && (from + count) * PAGE_BYTES <= earlierSize;
      return copies.every(fits) ? copies : [];
    },
  };
}

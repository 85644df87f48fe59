// Just enough of tar's pax format to pass extended attributes to and from GNU tar.
import type { Extended } from "./disk.ts";

const BLOCK = 512;
const PREFIX = "SCHILY.xattr.";

const padded = (size: number): number => Math.ceil(size / BLOCK) * BLOCK;

function parseRecords(body: Buffer): Map<string, Buffer> {
  const records = new Map<string, Buffer>();
  for (let at = 0; at < body.length; ) {
    const [space, equals] = [body.indexOf(" ", at), body.indexOf("=", at)];
    const end = at + Number(body.toString("latin1", at, space));
    if (!(end > equals && equals > space)) throw new Error("tar wrote a header that cannot be read");
    records.set(body.toString("latin1", space + 1, equals), body.subarray(equals + 1, end - 1));
    at = end;
  }
  return records;
}

/** The extended attributes of each member, given as soon as its header has come. Contents are passed over. */
export async function* attributesIn(archive: AsyncIterable<Buffer>): AsyncGenerator<Extended> {
  let held = Buffer.alloc(0);
  let toSkip = 0;
  let records = new Map<string, Buffer>();
  for await (const chunk of archive) {
    held = Buffer.concat([held, chunk.subarray(toSkip)]);
    toSkip = Math.max(0, toSkip - chunk.length);
    while (held.length >= BLOCK && held[0] !== 0) {
      const isRecords = held.toString("latin1", 156, 157) === "x";
      const stated = Number.parseInt(held.toString("latin1", 124, 136), 8);
      const size = isRecords ? stated : Number(records.get("size")?.toString() ?? stated);
      const end = BLOCK + padded(size);
      if (isRecords && held.length < end) break;
      if (!isRecords) {
        const own = [...records].filter(([key]) => key.startsWith(PREFIX));
        yield Object.fromEntries(
          own.map(([key, value]) => [key.slice(PREFIX.length), value.toString("base64")]),
        );
      }
      records = isRecords ? parseRecords(held.subarray(BLOCK, BLOCK + size)) : new Map();
      toSkip = Math.max(0, end - held.length);
      held = held.subarray(end);
    }
  }
}

function header(name: string, type: string, mode: number, size: number): Buffer {
  const block = Buffer.alloc(BLOCK);
  const octal = (value: number, at: number, digits: number) =>
    block.write(value.toString(8).padStart(digits, "0"), at);
  block.write(name);
  octal(mode, 100, 7);
  for (const at of [108, 116, 136]) octal(0, at, 7);
  octal(size, 124, 11);
  block.write(`        ${type}`, 148);
  block.write("ustar\x0000", 257);
  const sum = block.reduce((total, byte) => total + byte, 0);
  block.write(`${sum.toString(8).padStart(6, "0")}\0`, 148);
  return block;
}

function record(name: string, value: string): Buffer {
  const rest = Buffer.concat([
    Buffer.from(` ${PREFIX}${name}=`, "latin1"),
    Buffer.from(value, "base64"),
    Buffer.from("\n"),
  ]);
  // The length counts its own digits.
  const length = rest.length + String(rest.length + String(rest.length).length).length;
  return Buffer.concat([Buffer.from(String(length)), rest]);
}

/** An archive of one private and empty file, or of the folder `.`, with these attributes. */
export function archiveOf(name: string, attributes: [name: string, base64: string][]): Buffer {
  const body = Buffer.concat(attributes.map((pair) => record(...pair)));
  return Buffer.concat([
    header("attributes", "x", 0o600, body.length),
    body,
    Buffer.alloc(padded(body.length) - body.length),
    name === "." ? header(name, "5", 0o700, 0) : header(name, "0", 0o600, 0),
    Buffer.alloc(2 * BLOCK),
  ]);
}

import { createHash } from "node:crypto";

const PUBLIC_KEY = 6;

/** Reads the header of the OpenPGP packet at `at`, in the old framing or the new. */
function header(bytes: Buffer, at: number): { tag: number; start: number; length: number } {
  const first = bytes.readUInt8(at);
  if (first < 0x80 || (first < 0xc0 && (first & 3) === 3)) throw new RangeError("Not the packet of a key");
  if (first < 0xc0) {
    const size = 1 << (first & 3);
    return { tag: (first >> 2) & 15, start: at + 1 + size, length: bytes.readUIntBE(at + 1, size) };
  }
  const [tag, second] = [first & 63, bytes.readUInt8(at + 1)];
  if (second < 192) return { tag, start: at + 2, length: second };
  if (second < 224) return { tag, start: at + 3, length: bytes.readUInt16BE(at + 1) - 0xc000 + 192 };
  if (second < 255) throw new RangeError("Not the packet of a key");
  return { tag, start: at + 6, length: bytes.readUInt32BE(at + 2) };
}

function fingerprintOf(body: Buffer): string {
  const version = body.readUInt8(0);
  const prefix = Buffer.alloc(version > 4 ? 5 : 3, 0x95 + version);
  prefix.writeUIntBE(body.length, 1, prefix.length - 1);
  const hash = createHash(version > 4 ? "sha256" : "sha1");
  return hash.update(prefix).update(body).digest("hex").toUpperCase();
}

/** Those of the primary keys. Undefined if the packets are damaged. */
export function fingerprints(packets: Buffer): string[] | undefined {
  const found: string[] = [];
  try {
    for (let at = 0; at < packets.length; ) {
      const { tag, start, length } = header(packets, at);
      at = start + length;
      if (at > packets.length) return undefined;
      if (tag === PUBLIC_KEY) found.push(fingerprintOf(packets.subarray(start, at)));
    }
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
  return found;
}

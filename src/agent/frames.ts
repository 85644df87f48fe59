import { ProtocolError } from "./protocol-error.ts";

/** No frame is larger, packed or unpacked. A host cannot make the controller hold more. */
export const HOST_FRAME_BYTES = 24 << 20;
/** A plan may be far larger than anything that comes back. */
export const PLAN_FRAME_BYTES = 480 << 20;

const HEADER_BYTES = 5;
/** Less fits in TCP's first window, and is on its way before zlib would have loaded. */
const WORTH_DEFLATING = 14_000;
const [TEXT, DEFLATED_TEXT, BYTES] = [0xf1, 0xf2, 0xf3];

const zlib = (): typeof import("node:zlib") => process.getBuiltinModule("node:zlib");

export type Frame = { text: string } | { bytes: Buffer };

/** A frame is a byte for its kind, a 32-bit length, and that many bytes. */
export function encodeFrame(frame: Frame, mayDeflate = true): Buffer {
  let [kind, body] = "text" in frame ? [TEXT, Buffer.from(frame.text) as Buffer] : [BYTES, frame.bytes];
  if (mayDeflate && kind === TEXT && body.length > WORTH_DEFLATING)
    [kind, body] = [DEFLATED_TEXT, zlib().deflateRawSync(body)];
  const header = Buffer.allocUnsafe(HEADER_BYTES);
  header.writeUInt8(kind);
  header.writeUInt32BE(body.length, 1);
  return Buffer.concat([header, body]);
}

/** Cuts a stream into frames, wherever its chunks happen to end. */
export class FrameReader {
  readonly #limit: number;
  #chunks: Buffer[] = [];
  #length = 0;
  #needed = 1;

  constructor(limit: number) {
    this.#limit = limit;
  }

  *push(chunk: Buffer): Generator<Frame> {
    this.#chunks.push(chunk);
    this.#length += chunk.length;
    if (this.#length < this.#needed) return;
    let rest = this.#chunks.length === 1 ? chunk : Buffer.concat(this.#chunks);
    for (;;) {
      const kind = rest[0] ?? TEXT;
      if (kind < TEXT || kind > BYTES)
        throw new ProtocolError("it sent something that is not Trowel's protocol");
      const size = rest.length < HEADER_BYTES ? 0 : rest.readUInt32BE(1);
      if (size > this.#limit) throw new ProtocolError(`it sent a message of over ${this.#limit >> 20} MiB`);
      this.#needed = HEADER_BYTES + size;
      if (rest.length < this.#needed) break;
      const body = rest.subarray(HEADER_BYTES, this.#needed);
      rest = rest.subarray(this.#needed);
      yield kind === BYTES
        ? { bytes: body }
        : { text: (kind === TEXT ? body : this.#inflate(body)).toString() };
    }
    this.#chunks = rest.length > 0 ? [rest] : [];
    this.#length = rest.length;
    if (rest.length === 0) this.#needed = 1;
  }

  #inflate(body: Buffer): Buffer {
    try {
      return zlib().inflateRawSync(body, { maxOutputLength: this.#limit });
    } catch (error) {
      throw new ProtocolError("it sent a message that is damaged or too large", { cause: error });
    }
  }
}

import { isUtf8 } from "node:buffer";
import { decodeLossless } from "./lossless.ts";

/** Bytes that are not text. */
export class EncodingError extends Error {
  readonly reason: string;
  /** The reason without the byte that it names. */
  discreet: string | undefined;
  readonly line: number;
  readonly column: number;

  constructor(name: string, reason: string, textBefore: string) {
    const lines = textBefore.split(/\r\n?|\n/);
    const column = (lines.at(-1)?.length ?? 0) + 1;
    super(`${name}:${lines.length}:${column}: ${reason}`);
    this.reason = reason;
    this.line = lines.length;
    this.column = column;
  }
}

const LONE_SURROGATE = /[\ud800-\udfff]/u;
const ADVICE = "Save the file as UTF-8";

/** Without a byte-order mark, UTF-16 shows in the zero byte beside the first character, which is ASCII. */
function utf16Order(bytes: Buffer): "little" | "big" | undefined {
  const [first, second] = bytes;
  if (second === undefined) return undefined;
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "little";
  return (first === 0xfe && second === 0xff) || (first === 0 && second !== 0) ? "big" : undefined;
}

/** Decodes UTF-8 or UTF-16 and drops a byte-order mark. Nothing is ever silently replaced. */
export function decodeText(bytes: Buffer, name: string): string {
  if (/^(fffe0000|0000feff|..000000|000000..)/.test(bytes.toString("hex", 0, 4))) {
    throw new EncodingError(name, `This is UTF-32, or not text. ${ADVICE}`, "");
  }
  const order = utf16Order(bytes);
  if (!order && isUtf8(bytes)) return bytes.toString().replace(/^\ufeff+/, "");

  const pairs = Buffer.from(bytes.subarray(0, bytes.length & ~1));
  const decoded = order
    ? (order === "big" ? pairs.swap16() : pairs).toString("utf16le")
    : decodeLossless(bytes);
  const text = decoded.replace(/^\ufeff+/, "");
  const bad = LONE_SURROGATE.exec(text);
  if (bad) {
    const byte = (bad[0].charCodeAt(0) & 0xff).toString(16).toUpperCase();
    const reason = (which: string): string =>
      `${order ? "This is not valid UTF-16" : `${which} is not valid UTF-8; the file may be in a legacy code page`}. ${ADVICE}`;
    const error = new EncodingError(name, reason(`The byte 0x${byte}`), text.slice(0, bad.index));
    error.discreet = reason("A byte");
    throw error;
  }
  if (bytes.length % 2)
    throw new EncodingError(name, `This UTF-16 file ends in the middle of a character. ${ADVICE}`, text);
  return text;
}

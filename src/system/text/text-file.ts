import { isUtf8 } from "node:buffer";
import { decodeLossless, encodeLossless } from "./lossless.ts";

/** A file as plain text to edit, and the way back to its own encoding, byte-order mark and line ends. */
export interface TextFile {
  /** Without a byte-order mark. Line ends are `\n`, unless the file mixes both kinds. */
  text: string;
  /** A user's text as it would read in `text`. */
  adapt(contents: string): string;
  encode(text: string): Buffer;
}

interface Encoding {
  decode(bytes: Buffer): string;
  encode(text: string): Buffer;
}

const UTF8: Encoding = { decode: decodeLossless, encode: encodeLossless };
const UTF16LE: Encoding = {
  decode: (bytes) => bytes.toString("utf16le"),
  encode: (text) => Buffer.from(text, "utf16le"),
};
const UTF16BE: Encoding = {
  decode: (bytes) => UTF16LE.decode(Buffer.from(bytes).swap16()),
  encode: (text) => UTF16LE.encode(text).swap16(),
};
const LATIN1: Encoding = {
  decode: (bytes) => bytes.toString("latin1"),
  encode(text) {
    const foreign = /[^\0-\xff]/u.exec(text)?.[0];
    if (foreign)
      throw new Error(`The file is Latin-1, which has no "${foreign}". Convert the file to UTF-8 first`);
    return Buffer.from(text, "latin1");
  },
};

function detectEncoding(bytes: Buffer): Encoding {
  const mark = bytes.length >= 2 && bytes.length % 2 === 0 ? bytes.readUInt16BE(0) : 0;
  if (mark === 0xfffe) return UTF16LE;
  if (mark === 0xfeff) return UTF16BE;
  if (isUtf8(bytes)) return UTF8;
  const hasUtf8Too = /[^\0-\x7f\udc80-\udcff]/u.test(decodeLossless(bytes));
  return hasUtf8Too ? UTF8 : LATIN1;
}

export function decodeTextFile(bytes: Buffer): TextFile {
  const encoding = detectEncoding(bytes);
  const whole = encoding.decode(bytes);
  const mark = whole.startsWith("\ufeff") ? "\ufeff" : "";
  const body = whole.slice(mark.length);
  const crlf = body.includes("\r\n") && !/(?<!\r)\n|\r\r\n/.test(body);
  const adapt = (text: string): string => (crlf ? text.replaceAll("\r\n", "\n") : text);
  return {
    text: adapt(body),
    adapt,
    encode: (text) => encoding.encode(mark + (crlf ? text.replaceAll("\n", "\r\n") : text)),
  };
}

import { isUtf8 } from "node:buffer";
import { decodeLossless, encodeLossless } from "./lossless.ts";

/** A file as plain text to edit, and the way back to its own encoding, byte-order mark and line ends. */
export interface TextFile {
  /** Without a byte-order mark. Line ends are `\n`, unless the file mixes both kinds. */
  text: string;
  /** A user's text as it would read in `text`. */
  adapt(contents: string): string;
  encode(text: string): Buffer;
  encodeInPieces(text: string): Iterable<Buffer>;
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

const PIECE_CHARACTERS = 1 << 18;
/** A character of several bytes, in bytes read as Latin-1. */
const UTF8_SEQUENCE =
  /[\xc2-\xdf][\x80-\xbf]|(\xe0[\xa0-\xbf]|\xed[\x80-\x9f]|[\xe1-\xec\xee\xef][\x80-\xbf])[\x80-\xbf]|(\xf0[\x90-\xbf]|[\xf1-\xf3][\x80-\xbf]|\xf4[\x80-\x8f])[\x80-\xbf]{2}/;

function detectEncoding(bytes: Buffer): Encoding {
  const mark = bytes.length >= 2 && bytes.length % 2 === 0 ? bytes.readUInt16BE(0) : 0;
  if (mark === 0xfffe) return UTF16LE;
  if (mark === 0xfeff) return UTF16BE;
  if (isUtf8(bytes)) return UTF8;
  for (let at = 0; at < bytes.length; at += PIECE_CHARACTERS) {
    if (UTF8_SEQUENCE.test(bytes.toString("latin1", at, at + PIECE_CHARACTERS + 3))) return UTF8;
  }
  return LATIN1;
}

/** The code units of a text, with those of CR and LF as they read on this machine. */
function unitsOf(bytes: Buffer, encoding: Encoding): [Uint8Array | Uint16Array, cr: number, lf: number] {
  const ends = encoding.encode("\r\n");
  if (ends.length === 2) return [bytes, 13, 10];
  const [cr = 0, lf = 0] = new Uint16Array(Uint8Array.from(ends).buffer);
  return [new Uint16Array(Uint8Array.from(bytes).buffer), cr, lf];
}

/** The bytes with LF for CRLF, if every line ends in CRLF. A string's `replaceAll` would list every line first. */
function withoutReturns(bytes: Buffer, encoding: Encoding): Buffer | undefined {
  if (!bytes.includes(13)) return undefined;
  const [units, cr, lf] = unitsOf(bytes, encoding);
  let lines = 0;
  for (let at = 0; at < units.length; at++) {
    if (units[at] !== lf) continue;
    if (units[at - 1] !== cr || units[at - 2] === cr) return undefined;
    lines++;
  }
  if (lines === 0) return undefined;
  const kept = new (units instanceof Uint16Array ? Uint16Array : Uint8Array)(units.length - lines);
  for (let from = 0, to = 0; from < units.length; from++) {
    if (units[from + 1] !== lf) kept[to++] = units[from] as number;
  }
  return Buffer.from(kept.buffer);
}

export function decodeTextFile(bytes: Buffer): TextFile {
  const encoding = detectEncoding(bytes);
  const plain = withoutReturns(bytes, encoding);
  const mark = encoding === LATIN1 ? Buffer.alloc(0) : encoding.encode("\ufeff");
  const markBytes = bytes.subarray(0, mark.length).equals(mark) ? mark.length : 0;
  // Without its mark, a text that is otherwise Latin-1 takes half the memory.
  const text = encoding.decode((plain ?? bytes).subarray(markBytes));
  return { text, ...formOf(encoding, mark.subarray(0, markBytes), plain !== undefined) };
}

/** Apart from the decoding, so that these functions do not keep its bytes alive. */
function formOf(encoding: Encoding, mark: Buffer, crlf: boolean): Omit<TextFile, "text"> {
  function* encodeInPieces(text: string): Generator<Buffer> {
    yield mark;
    for (let start = 0, end = 0; start < text.length; start = end) {
      end = start + PIECE_CHARACTERS;
      if ((text.codePointAt(end - 1) ?? 0) > 0xffff) end++;
      const piece = text.slice(start, end);
      yield encoding.encode(crlf ? piece.replaceAll("\n", "\r\n") : piece);
    }
  }
  return {
    adapt: (text) => (crlf ? text.replaceAll("\r\n", "\n") : text),
    encode: (text) => Buffer.concat([...encodeInPieces(text)]),
    encodeInPieces,
  };
}

import { isUtf8 } from "node:buffer";

// A byte that is not UTF-8 is held as a lone surrogate, U+DC80 to U+DCFF, so that it can be written back.
const STRAY_BYTE = /([\udc80-\udcff])/u;

export function decodeLossless(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  return bytes.toString("latin1").replace(/[\xc2-\xf4][\x80-\xbf]{1,3}|[\x80-\xff]/g, (run) => {
    const sequence = Buffer.from(run, "latin1");
    const length = [2, 3, 4].find((n) => n <= sequence.length && isUtf8(sequence.subarray(0, n))) ?? 0;
    const strays = [...sequence.subarray(length)].map((byte) => 0xdc00 + byte);
    return sequence.toString("utf8", 0, length) + String.fromCharCode(...strays);
  });
}

export function encodeLossless(text: string): Buffer {
  if (text.isWellFormed()) return Buffer.from(text);
  const parts = text.split(STRAY_BYTE);
  return Buffer.concat(
    parts.map((part, i) => (i % 2 ? Buffer.of(part.charCodeAt(0) - 0xdc00) : Buffer.from(part))),
  );
}

/** A path in the form that `fs` takes, also when its name is not UTF-8. */
export function nativePath(path: string): string | Buffer {
  return path.isWellFormed() ? path : encodeLossless(path);
}

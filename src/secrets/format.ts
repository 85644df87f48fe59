import { decodeText } from "../system/text/decode.ts";

export const HEADER_START = "age-encryption.org/";
export const ARMOR_START = "-----BEGIN AGE ENCRYPTED FILE-----";

/** An armored file is text, and may have been saved with a byte-order mark or as UTF-16. */
export function armoredText(bytes: Buffer, name: string): string | undefined {
  const start = bytes.toString("latin1", 0, 1024).replace(/^[\xef\xbb\xbf\xfe\xff\s\0]+|\0/g, "");
  return start.startsWith(ARMOR_START) ? decodeText(bytes, name) : undefined;
}

/** Whether these bytes are in the age format, binary or armored. */
export function isEncrypted(bytes: Buffer, name: string): boolean {
  return (
    bytes.toString("latin1", 0, HEADER_START.length) === HEADER_START ||
    armoredText(bytes, name) !== undefined
  );
}

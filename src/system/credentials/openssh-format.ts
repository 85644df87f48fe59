import { createPrivateKey, type KeyObject, randomBytes } from "node:crypto";

// As in OpenSSH's PROTOCOL.key.

const MAGIC = Buffer.from("openssh-key-v1\0");
const ARMOR = /^-----BEGIN OPENSSH PRIVATE KEY-----([\w\s+/=]*)-----END OPENSSH PRIVATE KEY-----/;
const BLOCK_BYTES = 8;

export interface PublicPart {
  blob: Buffer;
  comment?: string;
}

function uint32(value: number): Buffer {
  const bytes = Buffer.alloc(4);
  bytes.writeUInt32BE(value);
  return bytes;
}

const pack = (...fields: (Buffer | string)[]): Buffer =>
  Buffer.concat(fields.flatMap((field) => [uint32(Buffer.byteLength(field)), Buffer.from(field)]));

/** The fields from `start` on, as far as they are whole. */
function unpack(bytes: Buffer, start = 0): Buffer[] {
  const fields: Buffer[] = [];
  for (let at = start; at + 4 <= bytes.length; ) {
    const end = at + 4 + bytes.readUInt32BE(at);
    if (end > bytes.length) break;
    fields.push(bytes.subarray(at + 4, end));
    at = end;
  }
  return fields;
}

const bytesOf = (base64url = ""): Buffer => Buffer.from(base64url, "base64url");

/** OpenSSH's numbers are signed, and as short as they can be. */
function integer(base64url?: string): Buffer {
  const bytes = bytesOf(base64url);
  const short = bytes.subarray(bytes.findIndex((byte) => byte !== 0));
  return (short[0] ?? 0) & 0x80 ? Buffer.concat([Buffer.of(0), short]) : short;
}

function encode(key: KeyObject): { blob: Buffer; secret: Buffer } {
  const { kty, crv = "", n, e, d, qi, p, q, x, y } = key.export({ format: "jwk" });
  if (kty === "RSA") {
    return {
      blob: pack("ssh-rsa", integer(e), integer(n)),
      secret: pack("ssh-rsa", ...[n, e, d, qi, p, q].map(integer)),
    };
  }
  if (crv === "Ed25519") {
    const blob = pack("ssh-ed25519", bytesOf(x));
    return { blob, secret: Buffer.concat([blob, pack(Buffer.concat([bytesOf(d), bytesOf(x)]))]) };
  }
  if (!crv.startsWith("P-")) throw new Error(`OpenSSH has no keys of the type ${crv}`);
  const curve = `nistp${crv.slice(2)}`;
  const blob = pack(`ecdsa-sha2-${curve}`, curve, Buffer.concat([Buffer.of(4), bytesOf(x), bytesOf(y)]));
  return { blob, secret: Buffer.concat([blob, pack(integer(d))]) };
}

export const publicBlob = (key: KeyObject): Buffer => encode(key).blob;

/** Such as `ssh-ed25519`. */
export const algorithmOf = (blob: Buffer): string => unpack(blob)[0]?.toString() ?? "";

export function privateKeyText(key: KeyObject, comment: string): string {
  const { blob, secret } = encode(key);
  const check = randomBytes(4);
  const section = Buffer.concat([check, check, secret, pack(comment)]);
  const padding = Array.from({ length: -section.length & (BLOCK_BYTES - 1) }, (_, index) => index + 1);
  const body = Buffer.concat([
    MAGIC,
    pack("none", "none", ""),
    uint32(1),
    pack(blob, Buffer.concat([section, Buffer.from(padding)])),
  ]);
  const lines = body.toString("base64").replace(/.{1,70}/g, "$&\n");
  return `-----BEGIN OPENSSH PRIVATE KEY-----\n${lines}-----END OPENSSH PRIVATE KEY-----\n`;
}

/** Reads a private key. OpenSSH's own format keeps the public part readable under a passphrase, and PEM does not. */
export function publicPartOf(text: string): PublicPart | undefined {
  const body = Buffer.from(ARMOR.exec(text)?.[1] ?? "", "base64");
  if (!body.subarray(0, MAGIC.length).equals(MAGIC)) {
    try {
      return { blob: publicBlob(createPrivateKey({ key: text, passphrase: "" })) };
    } catch {
      return undefined;
    }
  }
  const header = unpack(body, MAGIC.length).slice(0, 3);
  const [blob, section] = unpack(body, MAGIC.length + pack(...header).length + 4);
  if (!blob || !section || !/^[\w@.-]+$/.test(algorithmOf(blob))) return undefined;
  // The comment is the last field. Only the count shows that it is not a secret one of a damaged key.
  const fields = header[0]?.toString() === "none" ? unpack(section, 8) : [];
  const count = { "ssh-ed25519": 4, "ssh-rsa": 8 }[algorithmOf(blob)] ?? 5;
  const isPlain = fields.length === count && /^(ssh-ed25519|ssh-rsa|ecdsa-sha2-\w+)$/.test(algorithmOf(blob));
  const comment = isPlain ? fields.at(-1)?.toString() : undefined;
  return { blob, comment: comment?.replace(/\p{Cc}/gu, " ") };
}

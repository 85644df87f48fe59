import { hash, randomBytes } from "node:crypto";

export const NATIVE = "mysql_native_password";
export const CACHING_SHA2 = "caching_sha2_password";

/** `$A$`, the thousands of rounds in hex, `$`, 20 bytes of salt, and the digest. */
const STORED_SHA2 = /^\$A\$([0-9A-F]{3})\$(.{20}).{43}$/s;
const DIGITS = "./0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz";
const NOTHING = Buffer.alloc(0);

const sha256 = (...parts: Buffer[]): Buffer => hash("sha256", Buffer.concat(parts), "buffer");
const digestOfRepeats = (part: Buffer, count: number): Buffer =>
  sha256(Buffer.alloc(part.length * count, part));

/** The digest's bytes go in threes, in an order of their own, with the low bits first. */
function cryptText(digest: Buffer): string {
  const digits = (value: number, count: number): string =>
    Array.from({ length: count }, (_, place) => DIGITS[(value >> (6 * place)) & 63]).join("");
  const triples = Array.from({ length: 10 }, (_, index) => {
    const byte = (offset: number): number => digest.readUInt8((index * 21 + offset) % 30);
    return digits((byte(0) << 16) | (byte(10) << 8) | byte(20), 4);
  });
  return triples.join("") + digits(digest.readUInt16LE(30), 3);
}

/** SHA-256 crypt. Libraries cut its salt at 16 bytes, and MySQL's has 20. */
export function sha256Crypt(password: Buffer, salt: Buffer, rounds: number): string {
  const alternate = sha256(password, salt, password);
  const byLength: Buffer[] = [];
  for (let bits = password.length; bits > 0; bits >>= 1) byLength.push(bits & 1 ? alternate : password);
  let digest = sha256(password, salt, Buffer.alloc(password.length, alternate), ...byLength);
  const key = Buffer.alloc(password.length, digestOfRepeats(password, password.length));
  const spice = Buffer.alloc(salt.length, digestOfRepeats(salt, 16 + digest.readUInt8(0)));
  for (let round = 0; round < rounds; round++) {
    const [first, last] = round % 2 ? [key, digest] : [digest, key];
    digest = sha256(first, round % 3 ? spice : NOTHING, round % 7 ? key : NOTHING, last);
  }
  return cryptText(digest);
}

const native = (password: string): string =>
  `*${hash("sha1", hash("sha1", password, "buffer")).toUpperCase()}`;

function cachingSha2(password: string, salt: string, thousands: string): string {
  const rounds = Number.parseInt(thousands, 16) * 1000;
  return `$A$${thousands}$${salt}${sha256Crypt(Buffer.from(password), Buffer.from(salt), rounds)}`;
}

export const hashPassword = (password: string, plugin: string): string =>
  plugin === NATIVE ? native(password) : cachingSha2(password, randomBytes(15).toString("base64"), "005");

export function isPassword(password: string, plugin: string, stored: string): boolean {
  if (plugin === NATIVE) return stored.toUpperCase() === native(password);
  const [, thousands = "", salt] = STORED_SHA2.exec(stored) ?? [];
  return plugin === CACHING_SHA2 && salt !== undefined && stored === cachingSha2(password, salt, thousands);
}

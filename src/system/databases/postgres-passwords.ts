import { createHmac, hash, pbkdf2Sync, randomBytes } from "node:crypto";

const SCRAM_ROUNDS = 4096;
const SCRAM = /^SCRAM-SHA-256\$(\d+):([^$]+)\$/;

const SPACES = /[\u00a0\u1680\u2000-\u200b\u202f\u205f\u3000]/g;
const INVISIBLE = /[\u00ad\u1806\u200c\u2060\ufeff]|\u200d|\u034f|[\u180b-\u180d]|[\ufe00-\ufe0f]/g;
/** Latin text, none of which SASLprep forbids. */
const ALLOWED = /^(?:[ -~\u00a0-\u017f\u20ac\ufb00-\ufb06\uff01-\uff5e]|[\u0300-\u033f])*$/;

/**
 * A password as clients hash it for SCRAM. They normalise it with SASLprep, unless it has a character that SASLprep
 * forbids. Undefined where that choice matters and would take the tables of Unicode 3.2 to make.
 */
export function prepared(password: string): string | undefined {
  const normal = password.replace(SPACES, " ").replace(INVISIBLE, "").normalize("NFKC");
  return normal === password || (normal !== "" && ALLOWED.test(password)) ? normal : undefined;
}

function scram(password: string, salt: Buffer, rounds: number): string {
  const salted = pbkdf2Sync(prepared(password) ?? password, salt, rounds, 32, "sha256");
  const key = (name: string): Buffer => createHmac("sha256", salted).update(name).digest();
  const keys = `${hash("sha256", key("Client Key"), "base64")}:${key("Server Key").toString("base64")}`;
  return `SCRAM-SHA-256$${rounds}:${salt.toString("base64")}$${keys}`;
}

const md5 = (password: string, role: string): string => `md5${hash("md5", password + role)}`;

/** `method` is the server's `password_encryption`. */
export const hashPassword = (password: string, role: string, method: string): string =>
  method === "md5" ? md5(password, role) : scram(password, randomBytes(16), SCRAM_ROUNDS);

export function isPassword(password: string, role: string, stored: string | null | undefined): boolean {
  if (stored?.startsWith("md5")) return stored === md5(password, role);
  const [, rounds, salt] = SCRAM.exec(stored ?? "") ?? [];
  return salt !== undefined && stored === scram(password, Buffer.from(salt, "base64"), Number(rounds));
}

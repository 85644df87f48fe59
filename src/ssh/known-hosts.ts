import { createHash, createHmac, randomBytes } from "node:crypto";
import fs from "node:fs";
import path from "node:path";
import { errorReason, unless } from "../system/errors.ts";
import { decodeTextFile } from "../system/text/text-file.ts";
import { isReadable } from "./config-file.ts";
import { matchesList } from "./patterns.ts";

export interface KnownKey {
  marker: string | undefined;
  type: string;
  /** In base64. */
  key: string;
  /** `file:line`. */
  place: string;
}

export type Verdict = { is: "known" | "unknown" } | { is: "changed" | "revoked"; place: string };

/** The name under which OpenSSH files a host. */
export function knownName(host: string, port: number): string {
  return port === 22 ? host.toLowerCase() : `[${host.toLowerCase()}]:${port}`;
}

export function keyType(key: Buffer): string {
  return key.toString("latin1", 4, 4 + key.readUInt32BE());
}

export function fingerprint(key: Buffer): string {
  return `SHA256:${createHash("sha256").update(key).digest("base64").replace(/=+$/, "")}`;
}

function hashed(name: string, salt: Buffer): string {
  return `|1|${salt.toString("base64")}|${createHmac("sha1", salt).update(name).digest("base64")}`;
}

function matchesHost(name: string, patterns: string): boolean {
  if (!patterns.startsWith("|1|")) return matchesList(name, patterns.toLowerCase().split(","));
  return hashed(name, Buffer.from(patterns.split("|")[2] ?? "", "base64")) === patterns;
}

function readText(file: string): string {
  try {
    return decodeTextFile(unless(["ENOENT", "ENOTDIR"], () => fs.readFileSync(file)) ?? Buffer.alloc(0)).text;
  } catch (error) {
    throw new Error(`Cannot read ${file}: ${errorReason(error)}`, { cause: error });
  }
}

/** The lines of these files that speak of this host. Like ssh, it passes over a file that may not be read. */
export function knownKeys(files: string[], name: string): KnownKey[] {
  return files.filter(isReadable).flatMap((file) =>
    readText(file)
      .split("\n")
      .flatMap((line, index) => {
        const fields = line.trim().split(/\s+/);
        const marker = fields[0]?.startsWith("@") ? fields.shift() : undefined;
        const [patterns = "#", type, key] = fields;
        const applies = type && key && !patterns.startsWith("#") && matchesHost(name, patterns);
        return applies ? [{ marker, type, key, place: `${file}:${index + 1}` }] : [];
      }),
  );
}

/** A key of a type that is not on file counts as changed too, or an impostor would just offer another type. */
export function judge(known: KnownKey[], offered: Buffer): Verdict {
  const same = known.filter(({ key }) => Buffer.from(key, "base64").equals(offered));
  const revoked = same.find(({ marker }) => marker === "@revoked");
  if (revoked) return { is: "revoked", place: revoked.place };
  if (same.some(({ marker }) => !marker)) return { is: "known" };
  const others = known.filter(({ marker }) => !marker);
  const other = others.find(({ type }) => type === keyType(offered)) ?? others[0];
  return other ? { is: "changed", place: other.place } : { is: "unknown" };
}

export function addKnownKey(file: string, name: string, key: Buffer, hashesName: boolean): void {
  const written = hashesName ? hashed(name, randomBytes(20)) : name;
  const separator = /(^|\n)$/.test(readText(file)) ? "" : "\n";
  try {
    fs.mkdirSync(path.dirname(file), { recursive: true, mode: 0o700 });
    fs.appendFileSync(file, `${separator}${written} ${keyType(key)} ${key.toString("base64")}\n`, {
      mode: 0o600,
    });
  } catch (error) {
    throw new Error(
      `Cannot add the host key to ${file}: ${errorReason(error)}. Name another file with --knownHosts`,
      { cause: error },
    );
  }
}

import { generateKeyPair, type KeyObject } from "node:crypto";
import { promisify } from "node:util";
import { type Attributes, hasAttributes } from "../files/disk.ts";
import { readText } from "../files/managed-file.ts";
import type { System } from "../system.ts";

export type KeyType = "ed25519" | "ecdsa" | "rsa";

export const PRIVATE_MODE = 0o600;
export const PUBLIC_MODE = 0o644;
const LARGEST_FILE = 1 << 20;

export async function newKey(type: KeyType): Promise<KeyObject> {
  const generate = promisify(generateKeyPair);
  if (type === "rsa") return (await generate("rsa", { modulusLength: 3072 })).privateKey;
  if (type === "ecdsa") return (await generate("ec", { namedCurve: "P-256" })).privateKey;
  return (await generate("ed25519")).privateKey;
}

/** Empty for a file that is missing or blank. */
export function readPem(system: System, file: string): string {
  const entry = system.files.find(file, "file");
  if (!entry) return "";
  if (entry.size > LARGEST_FILE) throw new Error(`${file} is not a key or a certificate: it is over 1 MiB`);
  return readText(system, file).text.trim();
}

/** A key's file keeps its own mode, unless that has one of the `forbidden` bits. */
export function privateMode({ files }: System, file: string, forbidden: number): number {
  const mode = files.find(file, "file")?.mode;
  return mode === undefined || mode & forbidden ? PRIVATE_MODE : mode;
}

/** One file of a pair, and what an assertion has found of it. */
export interface PairFile {
  file: string;
  attributes: Attributes;
  /** Why its content must be written, if it must. */
  flaw?: string;
}

export function isInOrder({ files }: System, { file, attributes, flaw }: PairFile): boolean {
  return !flaw && hasAttributes(files.need(file, "file").entry, attributes);
}

/** The mode of a new file is in place before its first byte. */
export async function putInOrder({ files }: System, one: PairFile, text: () => string): Promise<void> {
  if (one.flaw) await files.write(one.file, Buffer.from(text()), { ...one.attributes, newMode: PUBLIC_MODE });
  else await files.setAttributes(one.file, one.attributes);
}

import { joinLines, splitLines, withoutLines } from "./lines.ts";
import { appendLines } from "./placement.ts";

/** A line of an authorized_keys file. */
export interface PublicKey {
  /** Joined by commas. Undefined when they are not stated. */
  options: string | undefined;
  type: string;
  /** In base64. It alone identifies the key. */
  blob: string;
  comment: string;
}

// As in sshd, a backslash escapes a quote and nothing else.
const QUOTED = String.raw`"(?:\\"|\\(?!")|[^"\\])*"`;
const OPTIONS = String.raw`(?:${QUOTED}|\\"|\\(?!")|[^ \t"\\])+`;
const KEY = String.raw`((?:ssh|ecdsa|sk|rsa|webauthn)-[\w@.-]+)[ \t]+(AAAA[\w+/]+=*)`;
const LINE = String.raw`^[ \t]*(?![# \t])(?:(${OPTIONS})[ \t]+)??${KEY}(?:[ \t]+(.*))?$`;

export function parseKeyLine(line: string): PublicKey | undefined {
  const [, options, type, blob, comment = ""] = new RegExp(LINE, "s").exec(line) ?? [];
  return type && blob ? { options, type, blob, comment } : undefined;
}

export function formatKey({ options, type, blob, comment }: PublicKey): string {
  return [options, type, blob, comment].filter(Boolean).join(" ");
}

/** Whether the blob is a whole key of its type: fields that each start with their length, the type's name first. */
export function isWholeKey({ type, blob }: PublicKey): boolean {
  const bytes = Buffer.from(blob, "base64");
  const fields: Buffer[] = [];
  let at = 0;
  while (at + 4 <= bytes.length) {
    const end = at + 4 + bytes.readUInt32BE(at);
    fields.push(bytes.subarray(at + 4, end));
    at = end;
  }
  const fewest = type === "ssh-ed25519" ? 2 : 3;
  const isComplete = at === bytes.length && fields.length >= fewest && bytes.toString("base64") === blob;
  return isComplete && fields[0]?.toString() === type;
}

/** The names in a list of options, each with its `=` if it has a value. Undefined if it is not such a list. */
export function optionNames(options: string): string[] | undefined {
  const option = String.raw`[\w-]+(?:=${QUOTED})?`;
  if (!new RegExp(`^(?:${option}(?:,${option})*)?$`).test(options)) return undefined;
  return Array.from(options.matchAll(new RegExp(option, "g")), ([whole]) => whole.split('"')[0] ?? "");
}

const isKey = (line: string, { blob }: PublicKey): boolean =>
  line.includes(blob) && parseKeyLine(line)?.blob === blob;

export function hasKey(text: string, key: PublicKey): boolean {
  return splitLines(text).some((line) => isKey(line.text, key));
}

/** The text with the key in it. With options stated, it is left on one line: another could lift their limits. */
export function withKey(text: string, key: PublicKey): string {
  const lines = splitLines(text);
  const [first, ...others] = lines.filter((line) => isKey(line.text, key));
  if (!first) return appendLines(text, formatKey(key));
  if (key.options === undefined) return text;
  const old = parseKeyLine(first.text);
  if ((old?.options ?? "") !== key.options)
    first.text = formatKey({ ...key, comment: key.comment || (old?.comment ?? "") });
  return joinLines(lines.filter((line) => !others.includes(line)));
}

export function withoutKey(text: string, key: PublicKey): string {
  return withoutLines(text, (line) => isKey(line, key));
}

/** The text with only these keys and its comments. A line that is not understood goes too, as sshd may accept it. */
export function withOnlyKeys(text: string, keys: PublicKey[]): string {
  const blobs = new Set(keys.map(({ blob }) => blob));
  return withoutLines(
    text,
    (line) => !/^[ \t]*(#|$)/.test(line) && !blobs.has(parseKeyLine(line)?.blob ?? ""),
  );
}

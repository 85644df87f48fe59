import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import { splitCredentials } from "../system/url-credentials.ts";
import { type Edges, type Span, Unquoted } from "./unquoted.ts";

export const MASK = "********";
export const HIDDEN = 'The details are hidden by "secret: true"';

/** A shorter text is masked only where it stands alone. Stars in the middle of known words would give it away. */
const SHORTEST_ANYWHERE = 4;

/** A host's name or a digest comes back in lower case. A shorter word would match too much that way. */
const SHORTEST_IN_LOWER_CASE = 8;
/** How much of a secret's start is followed, to see whether it was cut. */
const LONGEST_START = 300;

/** A secret, and what else is masked for it: each of its lines, its lower case, and the two halves of a URL with a login. */
function partsOf(secret: string): string[] {
  const lines = secret
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter((line) => line.length >= SHORTEST_ANYWHERE);
  const lower = secret.length >= SHORTEST_IN_LOWER_CASE ? [secret.toLowerCase()] : [];
  const { bare, password = "" } = splitCredentials(secret);
  const ofUrl = [bare, password].filter((part) => part.length >= SHORTEST_ANYWHERE);
  return [secret, secret.trim(), ...lines, ...lower, ...ofUrl];
}

/** For a secret that is mostly quotes, or has them at its ends, where `Unquoted` drops them. */
const quotedForms = (secret: string): string[] => [
  JSON.stringify(secret).slice(1, -1),
  secret.replaceAll("'", "'\\''"),
  secret.replaceAll("'", "''"),
  secret.replace(/['\\]/g, "$&$&"),
  secret.replace(/["\\$`]/g, "\\$&"),
  secret.replace(/["\\$]/g, "\\$&"),
  secret.replaceAll("%", "\\%"),
  encodeURIComponent(secret.toWellFormed()),
];

/** How much of a secret stands at `start`: all, what an ellipsis has left, a folder above it as a path, or 0. */
function lengthAt(text: string, start: number, secret: string): number {
  if (text.startsWith(secret, start)) return secret.length;
  let length = 0;
  while (length < LONGEST_START && text[start + length] === secret[length]) length++;
  const after = text.slice(start + length, start + length + 3);
  if (/^(…|\.\.\.)/.test(after) || (after.startsWith("..") && secret[length - 1] === ".")) return length;
  const isFolder = secret[length] === "/" && !/^[\w/-]/.test(after) && !/\w/.test(text[start - 1] ?? "");
  const isCommonplace = /^[~/][a-z/._-]*$/.test(secret.slice(0, length));
  return isFolder && !isCommonplace ? length : 0;
}

const runTogether = (first = "", second = ""): boolean => /^(\p{L}{2}|\p{N}{2})$/u.test(first + second);

/** The strings in plain data, at any depth, and its numbers if asked for. */
export function textsIn(value: Json | undefined, withNumbers = false): string[] {
  if (typeof value === "string" || (withNumbers && typeof value === "number")) return [String(value)];
  if (typeof value !== "object" || value === null) return [];
  return Object.values(value).flatMap((part) => textsIn(part, withNumbers));
}

/** Finds and masks secret texts. */
export class Secrets {
  /** Those that came up during the run, in order, so that another process can catch up. */
  readonly learnt: string[] = [];
  readonly #texts = new Set<string>();
  readonly #unquoted = new Map<string, Edges>();

  constructor(secrets: string[]) {
    for (const secret of secrets) this.#add(secret);
  }

  get isEmpty(): boolean {
    return this.#texts.size === 0;
  }

  learn(secrets: string[]): void {
    for (const secret of secrets) {
      if (this.#texts.has(secret) || secret.trim() === "") continue;
      this.learnt.push(secret);
      this.#add(secret);
    }
  }

  /** Learns what is left of the secrets in `whole` in a `part` that was cut out of it. */
  learnPart(whole: string, part: string): void {
    const from = whole.startsWith(part) ? 0 : whole.lastIndexOf(part);
    if (this.isEmpty || from < 0) return;
    const left = this.spans(whole).map(([start, end]) =>
      part.slice(Math.max(0, start - from), Math.max(0, end - from)),
    );
    this.learn(left.filter((text) => text.length >= SHORTEST_ANYWHERE));
  }

  #add(secret: string): void {
    if (secret.trim() === "") return;
    for (const text of quotedForms(secret)) this.#texts.add(text);
    for (const part of new Set(partsOf(secret))) {
      this.#texts.add(part);
      const plain = new Unquoted(part);
      const unquoted = plain.text.trim();
      if (unquoted.length < SHORTEST_ANYWHERE) continue;
      const [[lead, trail], [knownLead, knownTrail]] = [
        plain.edges(),
        this.#unquoted.get(unquoted) ?? ["", ""],
      ];
      this.#unquoted.set(unquoted, [knownLead + lead, knownTrail + trail]);
    }
  }

  *#occurrences(text: string): Generator<Span> {
    for (const secret of this.#texts) {
      for (let start = text.indexOf(secret); start >= 0; start = text.indexOf(secret, start + 1)) {
        const end = start + secret.length;
        const isInWord = runTogether(text[start - 1], text[start]) || runTogether(text[end - 1], text[end]);
        if (secret.length >= SHORTEST_ANYWHERE || !isInWord) yield [start, end];
      }
    }
    if (this.#unquoted.size === 0) return;
    const plain = new Unquoted(text);
    for (const [secret, [lead, trail]] of this.#unquoted) {
      const head = secret.slice(0, SHORTEST_ANYWHERE);
      for (let start = plain.text.indexOf(head); start >= 0; start = plain.text.indexOf(head, start + 1)) {
        const length = lengthAt(plain.text, start, secret);
        if (length > 0)
          yield plain.locate([start, start + length], [lead, length === secret.length ? trail : ""]);
      }
    }
  }

  /** The secrets in a text, as they are spelt there. */
  foundIn(text: string): string[] {
    return Array.from(this.#occurrences(text), ([start, end]) => text.slice(start, end));
  }

  appearIn(value: unknown): boolean {
    if (this.isEmpty || value === null || value === undefined) return false;
    if (typeof value === "object")
      return Object.entries(value)
        .flat()
        .some((part) => this.appearIn(part));
    return !this.#occurrences(String(value)).next().done;
  }

  /** Where the secrets are, in order. Those that overlap make one span, so that no end of either shows. */
  spans(text: string): Span[] {
    const spans: Span[] = [];
    for (const [start, end] of [...this.#occurrences(text)].sort(([a], [b]) => a - b)) {
      const last = spans.at(-1);
      if (last && start < last[1]) last[1] = Math.max(last[1], end);
      else spans.push([start, end]);
    }
    return spans;
  }

  maskText(text: string): string {
    let masked = "";
    let done = 0;
    for (const [start, end] of this.spans(text)) {
      masked += text.slice(done, start) + MASK;
      done = end;
    }
    return masked + text.slice(done);
  }

  /** For a text that may have been taken out of a secret. */
  maskPiece(piece: string): string {
    return [...this.#texts].some((secret) => secret.includes(piece)) ? MASK : piece;
  }

  /** A secret with spaces may have been split into words. */
  #maskAcross(list: unknown[]): unknown[] {
    if (list.length < 2 || !list.every((word) => typeof word === "string" && !word.includes("\v")))
      return list;
    return this.maskText(list.join("\v")).split("\v");
  }

  /** Masks the values in plain data, at any depth. */
  mask<T>(value: T, maskKey: (key: string, depth: number) => string = (key) => key, depth = 0): T {
    if (this.isEmpty) return value;
    if (typeof value === "string") return this.maskText(value) as T;
    if (typeof value === "number") return this.appearIn(value) ? (MASK as T) : value;
    if (Array.isArray(value))
      return this.#maskAcross(value.map((item) => this.mask(item, maskKey, depth + 1))) as T;
    if (!isRecord(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, part]) => [maskKey(key, depth), this.mask(part, maskKey, depth + 1)]),
    ) as T;
  }
}

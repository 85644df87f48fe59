import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";

export const MASK = "********";
export const HIDDEN = 'The details are hidden by "secret: true"';

/** A shorter text is masked only where it stands alone. Stars in the middle of known words would give it away. */
const SHORTEST_ANYWHERE = 4;

/** The forms in which a secret may show: whole, line by line, quoted for JSON or a shell, and in a URL. */
function spellings(secret: string): string[] {
  const lines = secret
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter((line) => line.length >= SHORTEST_ANYWHERE);
  const quoted = [
    JSON.stringify(secret).slice(1, -1),
    secret.replaceAll("'", "'\\''"),
    encodeURIComponent(secret.toWellFormed()),
  ];
  return [secret, secret.trim(), ...lines, ...quoted];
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

  #add(secret: string): void {
    if (secret.trim() !== "") for (const text of spellings(secret)) this.#texts.add(text);
  }

  *#occurrences(text: string): Generator<[start: number, end: number]> {
    for (const secret of this.#texts) {
      for (let start = text.indexOf(secret); start >= 0; start = text.indexOf(secret, start + 1)) {
        const end = start + secret.length;
        const isInWord = runTogether(text[start - 1], text[start]) || runTogether(text[end - 1], text[end]);
        if (secret.length >= SHORTEST_ANYWHERE || !isInWord) yield [start, end];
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

  /** Secrets that overlap get one mask, so that no end of either shows. */
  maskText(text: string): string {
    let masked = "";
    let done = 0;
    for (const [start, end] of [...this.#occurrences(text)].sort(([a], [b]) => a - b)) {
      if (start >= done) masked += text.slice(done, start) + MASK;
      done = Math.max(done, end);
    }
    return masked + text.slice(done);
  }

  /** Masks the values in plain data, at any depth. */
  mask<T>(value: T, maskKey: (key: string, depth: number) => string = (key) => key, depth = 0): T {
    if (this.isEmpty) return value;
    if (typeof value === "string") return this.maskText(value) as T;
    if (typeof value === "number") return this.appearIn(value) ? (MASK as T) : value;
    if (Array.isArray(value)) return value.map((item) => this.mask(item, maskKey, depth + 1)) as T;
    if (!isRecord(value)) return value;
    return Object.fromEntries(
      Object.entries(value).map(([key, part]) => [maskKey(key, depth), this.mask(part, maskKey, depth + 1)]),
    ) as T;
  }
}

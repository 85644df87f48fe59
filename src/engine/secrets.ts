import type { OutputRecord } from "./events.ts";
import type { Outcome } from "./executor.ts";

export const MASK = "********";

/** The forms in which a secret may show: whole, line by line, quoted for JSON or a shell, and in a URL. */
function spellings(secret: string): string[] {
  const lines = secret
    .split(/\r?\n/)
    .map((line) => line.trim())
    .filter((line) => line.length >= 4);
  const quoted = [
    JSON.stringify(secret).slice(1, -1),
    secret.replaceAll("'", "'\\''"),
    encodeURIComponent(secret.toWellFormed()),
  ];
  return [secret, ...lines, ...quoted];
}

/** Finds and masks secret texts. */
export class Secrets {
  readonly #texts: string[];

  constructor(secrets: string[]) {
    this.#texts = [...new Set(secrets.flatMap(spellings))]
      .filter((text) => text.trim() !== "")
      .sort((a, b) => b.length - a.length);
  }

  appearIn(value: unknown): boolean {
    if (this.#texts.length === 0 || value === null || value === undefined) return false;
    if (typeof value === "object")
      return Object.entries(value)
        .flat()
        .some((part) => this.appearIn(part));
    return this.#texts.some((secret) => String(value).includes(secret));
  }

  maskText(text: string): string {
    return this.#texts.reduce((masked, secret) => masked.replaceAll(secret, MASK), text);
  }

  /** Masks the values in plain data, at any depth. */
  mask<T>(value: T): T {
    if (this.#texts.length === 0) return value;
    if (typeof value === "string") return this.maskText(value) as T;
    if (typeof value === "number") return this.#texts.includes(String(value)) ? (MASK as T) : value;
    if (Array.isArray(value)) return value.map((item) => this.mask(item)) as T;
    if (typeof value !== "object" || value === null) return value;
    return Object.fromEntries(Object.entries(value).map(([key, part]) => [key, this.mask(part)])) as T;
  }
}

/** What a record shows of an assertion marked `secret: true`. */
export function concealed({ result, reason, error }: Outcome): OutputRecord {
  const hidden = 'The details are hidden by "secret: true"';
  const { stack: _, ...place } = error ?? { message: hidden };
  return {
    result: result === undefined ? undefined : MASK,
    reason: reason && hidden,
    error: error && { ...place, message: hidden },
    secret: true,
  };
}

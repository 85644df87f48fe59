import type { Secrets } from "./masking.ts";

// Output is masked as it leaves, when a secret that was cut or taken apart can no longer be found.
// Code that does this to a user's text masks it first, with these.

let inForce: Secrets | undefined;

/** A process works on one request at a time. */
export function useSecrets(secrets: Secrets): void {
  inForce = secrets;
}

/** For an argument that is a secret wherever it came from, such as a password. */
export const keepSecret = (text: string): void => inForce?.learn([text]);

export const masked = (text: string): string => inForce?.maskText(text) ?? text;

/** For a message that quotes one word or field of a value. */
export const withMaskedQuotes = (message: string): string =>
  masked(message).replace(/"([^"]{4,})"/g, (_, piece: string) => `"${inForce?.maskPiece(piece) ?? piece}"`);

/** How far on each side of a cut a secret is looked for. */
const REACH = 1 << 16;

/** The last `length` characters, or fewer if they would start in the middle of a secret. It masks nothing. */
export function tailOf(text: string, length: number): string {
  const cut = text.length - length;
  if (cut <= 0) return text;
  const from = Math.max(0, cut - REACH);
  const spans = inForce?.spans(text.slice(from, cut + REACH)) ?? [];
  const across = spans.find(([start, end]) => from + start < cut && cut < from + end);
  return text.slice(across ? from + across[1] : cut);
}

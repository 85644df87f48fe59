/** A digest is a SHA-256 in bare hex, or a SHA-512 in hex after `sha512:`. */
export function digestParts(digest: string): { algorithm: string; name: string; hex: string } {
  const bits = digest.startsWith("sha512:") ? 512 : 256;
  return { algorithm: `sha${bits}`, name: `SHA-${bits}`, hex: digest.replace(/^.*:/, "") };
}

export const LARGE_NUMBER = "This number is too large to be kept exactly. Put it in quotes";

/**
 * Whether a number, as it is written, would come out with other digits. Past 2^53 only 15 digits are sure to last,
 * and from 1e21 on JavaScript writes an exponent.
 */
export function losesDigits(written: string, value = Number(written)): boolean {
  if (Math.abs(value) <= Number.MAX_SAFE_INTEGER || !Number.isFinite(value)) return false;
  if (/^[+-]?0[xob]/i.test(written) || (Math.abs(value) >= 1e21 && !/e/i.test(written))) return true;
  return written.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "").length > 15;
}

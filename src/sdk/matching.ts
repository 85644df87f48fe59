import { TooSlow, withinSeconds } from "../system/time-limit.ts";
import type { Container } from "./asserter.ts";
import { member } from "./node.ts";
import { ScriptError } from "./script-error.ts";

const MATCH_SECONDS = 5;
const CHARACTERS_A_SECOND = 4e6;
const FEW_STEPS = 1e8;

/** Whether a regular expression is sure to be quick on a text this long. Watching the time costs a thread. */
export function isQuick(source: string, length: number): boolean {
  if (/\)[*+{]|\\[1-9k]/.test(source)) return false;
  const count = (pattern: RegExp): number => source.match(pattern)?.length ?? 0;
  return (length + 2) ** (count(/[*+{]/g) + 1) * 2 ** count(/[?|]/g) * source.length < FEW_STEPS;
}

/**
 * Runs `work`, which matches the patterns in an argument against `length` characters. If that takes too long, or
 * longer than the assertion's `timeout`, the error points at the argument.
 */
export function limitMatching<T>(
  { assertNode, timeout }: Container,
  argument: string,
  length: number,
  work: () => T,
): T {
  const allowed = MATCH_SECONDS + Math.floor(length / CHARACTERS_A_SECOND);
  const isTimeout = timeout !== undefined && timeout <= allowed;
  try {
    return withinSeconds(isTimeout ? timeout : allowed, work);
  } catch (error) {
    if (!(error instanceof TooSlow)) throw error;
    const withNode = member(assertNode, "with");
    const ending = isTimeout ? `Timed out after ${timeout} s` : `Gave up after ${allowed} s`;
    throw new ScriptError(
      `${ending} while matching "${argument}". A pattern that can match the same text in many ways, such as ` +
        "(\\w+\\s*)+ or *a*a*a*, may never finish. Make it simpler",
      member(withNode, argument) ?? withNode,
    );
  }
}

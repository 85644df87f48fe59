import { TooSlow, withinSeconds } from "../system/time-limit.ts";
import type { Container } from "./asserter.ts";
import { member } from "./node.ts";
import { ScriptError } from "./script-error.ts";

const MATCH_SECONDS = 5;
const CHARACTERS_A_SECOND = 4e6;
const SAMPLE_MARGIN = 10;
/** Even an idle host does not give a process all of the time. */
const FAIR_SHARE = 0.7;
/** A process that was suspended has used next to nothing. */
const MOST_GROWTH = 10;
const FEW_STEPS = 1e8;

/** Whether a regular expression is sure to be quick on a text this long. Watching the time costs a thread. */
export function isQuick(source: string, length: number): boolean {
  if (/\)[*+{]|\\[1-9k]/.test(source)) return false;
  const count = (pattern: RegExp): number => source.match(pattern)?.length ?? 0;
  return (length + 2) ** (count(/[*+{]/g) + 1) * 2 ** count(/[?|]/g) * source.length < FEW_STEPS;
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** What a harmless pattern may take for each character on this host, which may be a very slow one. */
function secondsACharacter(): number {
  const sample = "a\n".repeat(1e5);
  const start = cpuSeconds();
  sample.split("\n").filter((line) => /^(a|b)?$/.test(line));
  return Math.max(1 / CHARACTERS_A_SECOND, (SAMPLE_MARGIN * (cpuSeconds() - start)) / sample.length);
}

/**
 * Runs `work`, which matches the patterns in an argument against `length` characters. If that takes too much CPU
 * time, or longer than the assertion's `timeout`, the error points at the argument.
 *
 * Only a clock can interrupt a match. So `work` must have no effects: it starts again, with more time, if a busy
 * host gave it too little of the CPU.
 */
export function limitMatching<T>(
  { assertNode, timeout }: Container,
  argument: string,
  length: number,
  work: () => T,
): T {
  const failure = (ending: string): ScriptError => {
    const withNode = member(assertNode, "with");
    return new ScriptError(
      `${ending} while matching "${argument}". A pattern that can match the same text in many ways, such as ` +
        "(\\w+\\s*)+ or *a*a*a*, may never finish. Make it simpler",
      member(withNode, argument) ?? withNode,
    );
  };
  const deadline = process.uptime() + (timeout ?? Number.POSITIVE_INFINITY);
  for (let seconds = MATCH_SECONDS + length / CHARACTERS_A_SECOND; ; ) {
    const [left, start] = [deadline - process.uptime(), cpuSeconds()];
    try {
      return withinSeconds(Math.max(Math.min(seconds, left), 0.001), work);
    } catch (error) {
      if (!(error instanceof TooSlow)) throw error;
    }
    if (left <= seconds) throw failure(`Timed out after ${timeout} s`);
    const used = cpuSeconds() - start;
    const allowed = MATCH_SECONDS + Math.floor(length * secondsACharacter());
    if (used >= allowed * FAIR_SHARE) throw failure(`Gave up after ${allowed} s`);
    seconds *= Math.min(allowed / used, MOST_GROWTH);
  }
}

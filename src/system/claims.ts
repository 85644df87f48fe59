import { declareKeys } from "./keys.ts";
import type { System } from "./system.ts";

export const CLAIM = declareKeys<number>("wanted state");

/** Notes reach every user's process, and a wanted state may hold a secret. */
function checksum(text: string): number {
  let sum = 0;
  for (let at = 0; at < text.length; at++) sum = (Math.imul(sum, 31) + text.charCodeAt(at)) | 0;
  return sum;
}

export function warnOfRivalry(system: System, thing: string): void {
  system.warn(
    `This assertion and an earlier one disagree about ${thing}, so they undo each other on every run`,
  );
}

/**
 * Notes the state that an assertion wants a thing in, and gives `holds` back. It warns when the thing must be
 * changed from what an earlier assertion wanted.
 */
export function claim(system: System, thing: string, state: string | number, holds: boolean): boolean {
  const [earlier, wanted] = [system.notes.get(CLAIM(thing)), checksum(String(state))];
  if (earlier === wanted) return holds;
  if (earlier !== undefined && !holds) warnOfRivalry(system, thing);
  system.notes.set(CLAIM(thing), wanted);
  return holds;
}

export function isClaimed(system: System, thing: string, state: string): boolean {
  return system.notes.get(CLAIM(thing)) === checksum(state);
}

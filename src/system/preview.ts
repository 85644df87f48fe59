import type { Entry } from "./files/disk.ts";
import { declareKey, declareKeys, KeyedValues } from "./keys.ts";

/** Where a predicted file's bytes are: in a real file, in memory, or nowhere. */
export type PredictedBytes =
  { real: string } | { base64: string; sha256: string } | { unknown: string; sha256?: string };

export interface PredictedPath {
  entry: Entry;
  bytes?: PredictedBytes;
  /** A folder that would be made, so nothing real shows through it. */
  isNew?: boolean;
}

/** Undefined for a path that would be removed. */
export const PATH = declareKeys<PredictedPath | undefined>("path");
export const LAST_ACTION = declareKey<string>("last action");
const SWEEPING_CHANGE = declareKey<string>("sweeping change");
const UNKNOWN_CHANGE = declareKey<string>("unknown change");

/** What a run under `--assertOnly` would have done so far. */
export class Preview extends KeyedValues {
  /** Notes a change whose effects cannot be known, so that a later error may not be a real one. */
  loseTrack(change: string, isKnockOn = false, mayChangeAnything = false): void {
    if (mayChangeAnything) this.set(SWEEPING_CHANGE, change);
    if (!isKnockOn || !this.unknownChange) this.set(UNKNOWN_CHANGE, change);
  }

  get unknownChange(): string | undefined {
    return this.get(UNKNOWN_CHANGE);
  }

  /** The last unknown change that may also alter or remove what is there, as a command may. */
  get sweepingChange(): string | undefined {
    return this.get(SWEEPING_CHANGE);
  }

  get hasChanges(): boolean {
    return this.ledger.position > 0;
  }
}

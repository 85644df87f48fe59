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
/** In a preview, names the last packages that would be installed. They or earlier ones may bring files and services. */
export const PACKAGES_TO_COME = declareKey<string>("packages to come");
const SWEEPING_CHANGE = declareKey<string>("sweeping change");
const UNKNOWN_CHANGE = declareKey<string>("unknown change");
const HAD_EARLIER = declareKey<boolean>("earlier unknown change");

/** What a run under `--assertOnly` would have done so far. */
export class Preview extends KeyedValues {
  /** Notes a change whose effects cannot be known, so that a later error may not be a real one. */
  loseTrack(change: string, isKnockOn = false, mayChangeAnything = false): void {
    if (mayChangeAnything) this.set(SWEEPING_CHANGE, change);
    if (isKnockOn && this.unknownChange) return;
    if (this.unknownChange && this.unknownChange !== change) this.set(HAD_EARLIER, true);
    this.set(UNKNOWN_CHANGE, change);
  }

  /** Gives the last unknown change other words. */
  renameUnknownChange(change: string): void {
    if (this.sweepingChange === this.unknownChange) this.set(SWEEPING_CHANGE, change);
    this.set(UNKNOWN_CHANGE, change);
  }

  /** Why something that is missing now may not be by then. Nothing tells which unknown change would bring it. */
  excuse(fact: string): string | undefined {
    const cause =
      this.unknownChange && this.unknownChange + (this.get(HAD_EARLIER) ? ", or an earlier one" : "");
    return cause && `It depends on a change that cannot be previewed (${cause}). For now: ${fact}`;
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

import { Ledger } from "./ledger.ts";

/** What a run under `--assertOnly` would have done so far. It is plain data, shared by all of the run's processes. */
export class Preview {
  readonly ledger = new Ledger<unknown>();

  /** Sets what later look-ups of this key see. `null` stands for "would be gone". */
  predict(key: string, value: unknown): void {
    this.ledger.set(key, value);
  }

  predicted<T>(key: string): T | null | undefined {
    return this.ledger.get(key) as T | null | undefined;
  }

  /** Notes a change whose effects cannot be known, so that a later error may not be a real one. */
  loseTrack(change: string, isKnockOn = false): void {
    if (!isKnockOn || !this.unknownChange) this.predict("unknown", change);
  }

  get unknownChange(): string | undefined {
    return this.predicted<string>("unknown") ?? undefined;
  }

  get hasChanges(): boolean {
    return this.ledger.position > 0;
  }
}

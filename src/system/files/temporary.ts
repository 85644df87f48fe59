import type { Trial } from "./trial.ts";

/** Hears of temporary files, so that those of a killed run can be cleared by the next. */
export interface TemporaryLog {
  add(path: string): void;
  /** Durably, so that the next run can end a trial that a crash has cut short. */
  addTrial(trial: Trial): void;
}

export function temporaryName(): string {
  return `.trowel-${process.pid}-${Math.random().toString(36).slice(2)}.tmp`;
}

export function isTemporaryName(name: string): boolean {
  return /^\.trowel-\d+-\w*\.tmp$/.test(name);
}

import type { PendingHandlers } from "../journal/pending.ts";
import type { Progress } from "./run-state.ts";

/** The handlers that are owed. With a store, the debt outlives the run. */
export class HandlerQueue {
  readonly #progress: Progress;
  readonly #store: PendingHandlers | undefined;

  constructor(progress: Progress, store: PendingHandlers | undefined) {
    this.#progress = progress;
    this.#store = store;
  }

  get names(): string[] {
    return this.#progress.queuedHandlers;
  }

  has(name: string): boolean {
    return this.names.includes(name);
  }

  add(names: string[]): void {
    this.#become([...new Set([...this.names, ...names])]);
  }

  remove(names: string[]): void {
    this.#become(this.names.filter((name) => !names.includes(name)));
  }

  #become(names: string[]): void {
    if (names.length === this.names.length) return;
    this.#store?.save(names);
    this.#progress.queuedHandlers = names;
  }
}

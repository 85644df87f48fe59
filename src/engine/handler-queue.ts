import type { PendingHandlers } from "../journal/pending.ts";

/** The handlers that are owed. With a store, the debt outlives the run. */
export class HandlerQueue {
  readonly #names: Set<string>;
  readonly #store: PendingHandlers | undefined;

  constructor(owed: string[], store: PendingHandlers | undefined) {
    this.#names = new Set(owed);
    this.#store = store;
  }

  has(name: string): boolean {
    return this.#names.has(name);
  }

  get names(): string[] {
    return [...this.#names];
  }

  add(names: string[]): void {
    const fresh = names.filter((name) => !this.#names.has(name));
    if (fresh.length > 0) this.#store?.save([...this.#names, ...fresh]);
    for (const name of fresh) this.#names.add(name);
  }

  remove(names: string[]): void {
    if (names.filter((name) => this.#names.delete(name)).length > 0) this.#store?.save(this.names);
  }
}

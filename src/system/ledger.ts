export type Json = null | boolean | number | string | Json[] | { [key: string]: Json };

export type Updates<T> = [key: string, value: T][];

/** A map that remembers its updates in order, so that a copy in another process can catch up. */
export class Ledger<T> {
  readonly #values = new Map<string, T>();
  readonly #updates: Updates<T> = [];

  get(key: string): T | undefined {
    return this.#values.get(key);
  }

  keys(): string[] {
    return [...this.#values.keys()];
  }

  set(key: string, value: T): void {
    this.#values.set(key, value);
    this.#updates.push([key, value]);
  }

  get position(): number {
    return this.#updates.length;
  }

  since(position: number): Updates<T> {
    return this.#updates.slice(position);
  }

  /** Only for updates that no other process has been sent. */
  rewind(position: number): void {
    for (const [key] of this.#updates.splice(position)) {
      const earlier = this.#updates.findLast(([other]) => other === key);
      if (earlier) this.#values.set(...earlier);
      else this.#values.delete(key);
    }
  }

  apply(updates: Updates<T>): void {
    for (const [key, value] of updates) this.set(key, value);
  }
}

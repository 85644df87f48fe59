/**
 * Where a walk is. Each loop keeps its counters in a level here, and not in local variables, so a walk that
 * starts with the levels of an earlier one comes down to the same step, and evaluates nothing twice.
 */
export class Cursor {
  readonly #levels: unknown[];
  #depth = 0;

  constructor(levels: unknown[]) {
    this.#levels = levels;
  }

  /** `start` gives the level, as plain data, unless it is there already. A throw leaves all levels in place. */
  async within<Level, T>(start: () => Level, work: (level: Level) => Promise<T>): Promise<T> {
    const depth = this.#depth++;
    this.#levels[depth] ??= start();
    const value = await work(this.#levels[depth] as Level);
    this.#levels.length = depth;
    this.#depth = depth;
    return value;
  }
}

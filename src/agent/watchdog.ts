const TICKS = 10;

/**
 * Barks after a silence. It counts ticks rather than reading a clock, so time in which this process
 * could not listen, such as under Ctrl-Z or behind a full pipe, is not held against the other end.
 */
export class Watchdog {
  readonly #timer: NodeJS.Timeout;
  #silentTicks = 0;

  constructor(seconds: number, bark: () => void, isExcused = (): boolean => false) {
    this.#timer = setInterval(
      () => {
        this.#silentTicks = isExcused() ? 0 : this.#silentTicks + 1;
        if (this.#silentTicks < TICKS) return;
        this.stop();
        bark();
      },
      Math.min((seconds * 1000) / TICKS, 2 ** 31 - 1),
    );
  }

  readonly feed = (): void => {
    this.#silentTicks = 0;
  };

  stop(): void {
    clearInterval(this.#timer);
  }
}

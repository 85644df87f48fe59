/** Hears of the files that a run is made from, each before it is read and also if it is missing. */
export interface InputObserver {
  note(file: string): void;
  /** Stands in for `read`, since a pipe can be read only once. */
  read(file: string, read: () => Buffer): Buffer;
}

/** There is an observer only under `--watch`. */
export const inputs: { observer?: InputObserver } = {};

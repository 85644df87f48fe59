import fs from "node:fs";
import path from "node:path";
import { unless } from "../system/errors.ts";
import type { Entry } from "../system/files/disk.ts";
import { isSpent, removeRun, type StoredRun, storedRuns } from "./runs.ts";

const KEPT_RUNS = 10;
const KEPT_BYTES = 512 << 20;
/** Kept free for the lines of changes that have no content. */
const HEADROOM_BYTES = 4 << 20;

export const TOO_LARGE = "the old content is too large for the journal's 512 MiB";

/** Whether a run of this size can be kept at all. */
export const fits = (bytes: number): boolean => bytes + HEADROOM_BYTES <= KEPT_BYTES;

/** The holes of a sparse file take no room. */
export const roomFor = ({ size, allocated = size }: Pick<Entry, "size" | "allocated">): number =>
  Math.min(size, allocated);

export function sizeOfRun(folder: string): number {
  const names = unless(["ENOENT"], () => fs.readdirSync(folder)) ?? [];
  return names.reduce((sum, name) => {
    const { size = 0, blocks = 0 } = fs.lstatSync(path.join(folder, name), { throwIfNoEntry: false }) ?? {};
    return sum + roomFor({ size, allocated: blocks * 512 });
  }, 0);
}

const evicted = ({ id }: StoredRun, why: string): string => `The run ${id} can no longer be undone: ${why}`;

/**
 * Keeps the newest runs that have something to reverse and, apart from them, the newest that have not.
 * `spared` are the runs that the login user's journal still has, whose parts must stay with them.
 * `extra` leaves room for a run that may yet be rolled back.
 */
export function keepNewestRuns(
  login: number,
  spared: string[],
  say: (text: string) => void,
  extra: number,
): void {
  const own = storedRuns().filter((run) => run.login === login);
  for (const [spent, runs] of Map.groupBy(own, isSpent)) {
    for (const run of runs.slice(0, -KEPT_RUNS - extra).filter(({ id }) => !spared.includes(id))) {
      removeRun(run.folder);
      if (!spent) say(evicted(run, `the journal keeps ${KEPT_RUNS} runs`));
    }
  }
}

/** Removes other runs so that one can grow, and as few as it can. */
export class RoomMaker {
  readonly #folder: string;
  #others: (StoredRun & { size: number })[] | undefined;

  constructor(folder: string) {
    this.#folder = folder;
  }

  make(bytes: number, warn: (text: string) => void): void {
    this.#others ??= storedRuns()
      .filter(({ folder }) => folder !== this.#folder)
      .map((run) => ({ ...run, size: sizeOfRun(run.folder) }));
    const others = this.#others;
    for (;;) {
      const excess = others.reduce((sum, { size }) => sum + size, bytes + HEADROOM_BYTES - KEPT_BYTES);
      if (excess <= 0) return;
      const largest = others.toSorted((a, b) => b.size - a.size);
      const enough = others.filter(({ size }) => size >= excess);
      const run =
        largest.find((other) => other.size > HEADROOM_BYTES && isSpent(other)) ?? enough[0] ?? largest[0];
      if (!run) return;
      if (!isSpent(run)) warn(evicted(run, "this change needs its room in the journal's 512 MiB"));
      others.splice(others.indexOf(run), 1);
      removeRun(run.folder);
    }
  }
}

import { acquireLock } from "./lock.ts";
import { Temporaries } from "./temporaries.ts";

/** One process's turn on the host, with the temporary files that only the holder of the turn may clear. */
export class RunLock {
  readonly temporaries: Temporaries;
  /** False once an assertion has timed out, and may have been left in the middle of a write. */
  isTidy = true;
  readonly #holder: string;
  readonly #login: number;
  readonly #isPreview: boolean;
  #release: (() => void) | undefined;

  /** An undo has no script. */
  constructor(
    { id, script = "undo", login }: { id: string; script?: string; login: number },
    isPreview: boolean,
  ) {
    this.temporaries = new Temporaries(login);
    this.#holder = `run ${id} (${script.split("/").at(-1)}, process ${process.pid})`;
    this.#login = login;
    this.#isPreview = isPreview;
  }

  /** Waits for any other run, and clears what a killed one left. */
  async take(onWait: (holder: string) => void, stop?: AbortSignal): Promise<void> {
    // Only Linux has a lock that writes nothing.
    if (this.#isPreview && process.platform !== "linux") return;
    this.#release = await acquireLock({ login: this.#login, holder: this.#holder, onWait, stop });
    for (const trial of this.#isPreview ? [] : this.temporaries.trials())
      await (await import("../system/files/trial.ts")).endTrial(trial);
    for (const journal of this.#isPreview ? [] : this.temporaries.clearLeftovers()) {
      const { dropLeftoverLinks } = await import("./leftover-links.ts");
      try {
        dropLeftoverLinks(journal);
      } catch {
        // It has been evicted, or undo will say what is wrong with it.
      }
    }
  }

  release(): void {
    this.temporaries.close(this.isTidy);
    this.#release?.();
  }
}

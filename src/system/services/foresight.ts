import type { Preview } from "../preview.ts";

const PATH = "path:";

/** What the run as a whole tells about services, beyond the assertion at hand. */
export class Foresight {
  /** The services that the run names, so that one query can answer for all. */
  readonly services: string[];
  readonly #preview: Preview | undefined;

  constructor(services: string[], preview: Preview | undefined) {
    this.services = services;
    this.#preview = preview;
  }

  /** In a preview, the paths that would have changed: all, or those since a key was last predicted. */
  changedPaths(since?: string): string[] {
    const keys = this.#preview?.ledger.since(0).map(([key]) => key) ?? [];
    return keys
      .slice(since ? keys.lastIndexOf(since) + 1 : 0)
      .filter((key) => key.startsWith(PATH))
      .map((key) => key.slice(PATH.length));
  }
}

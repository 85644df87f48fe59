import type { AsserterClass } from "./asserter.ts";

export type Family = Record<string, AsserterClass>;
export type Registry = ReadonlyMap<string, AsserterClass>;

type Loader = (() => Promise<Family>) & { names?: RegExp };

/** A family that is passed over unless a plan has one of its names. */
export const onlyFor = (names: RegExp, load: Loader): Loader => Object.assign(load, { names });

/** The built-in asserters. A family is loaded only when a run needs it. */
export class Catalogue {
  readonly #loaders: Record<string, Loader>;

  constructor(loaders: Record<string, Loader>) {
    this.#loaders = loaders;
  }

  /** By their titles in the reference. */
  async families(): Promise<[title: string, family: Family][]> {
    return Promise.all(
      Object.entries(this.#loaders).map(async ([title, load]) => [title, await load()] as [string, Family]),
    );
  }

  /**
   * Has these asserters, and so all of them if one is unknown or none is named.
   * A custom one wins, so that a new built-in one cannot break a script.
   */
  async registry(names?: Iterable<string>, custom: Registry = new Map()): Promise<Registry> {
    const wanted = names && [...new Set(names)];
    const found = new Map(custom);
    const loaders = Object.values(this.#loaders);
    const named = loaders.filter(({ names }) => wanted?.some((name) => names?.test(name)));
    const usual = loaders.filter(({ names }) => !names);
    for (const load of wanted ? new Set([...named, ...usual, ...loaders]) : loaders) {
      if (wanted?.every((name) => found.has(name))) break;
      for (const [name, asserter] of Object.entries(await load())) {
        // They change the host only through `system`, so a preview can follow them.
        if (!found.has(name))
          found.set(name, Object.assign(asserter, { previewable: true, isBuiltIn: true }));
      }
    }
    return found;
  }
}

import { closest } from "../sdk/suggest.ts";
import type { Json } from "../system/ledger.ts";
import { NO_BATCH } from "./syntax.ts";

export type ListedHost = { name: string; address: string; groups: string[]; shared: Record<string, Json> };

/** `controller` is what `inGroup("localhost")` gives. */
export type HostList = { list: ListedHost[]; controller?: ListedHost[] };

/** Each is the JSON text of a `HostList`, which is written once for many hosts, and parsed only where it is read. */
export type HostLists = { hosts?: string; batch?: string };

export class HostListReader {
  readonly #texts: HostLists;
  readonly #parsed: { hosts?: HostList; batch?: HostList } = {};

  constructor(texts: HostLists = {}) {
    this.#texts = texts;
  }

  read(name: keyof HostLists): HostList {
    const text = this.#texts[name];
    if (text === undefined)
      throw new Error(
        name === "batch"
          ? NO_BATCH
          : "hosts is sent only to a script whose own expressions or templates name it",
      );
    this.#parsed[name] ??= JSON.parse(text) as HostList;
    return this.#parsed[name];
  }

  /** A group may rightly have no hosts, so only a name that is close to another is doubted. */
  doubtOfGroup(group: unknown): string | undefined {
    if (typeof group !== "string") throw new Error("inGroup takes the name of a group");
    if (this.#texts.hosts === undefined) return undefined;
    const groups = new Set(this.read("hosts").list.flatMap(({ groups }) => groups));
    const guess = groups.has(group) ? undefined : closest(group, groups);
    return guess && `No host is in the group "${group}". Did you mean "${guess}"?`;
  }
}

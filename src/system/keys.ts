import { Ledger } from "./ledger.ts";

/** Names one thing that can be known about a host, and gives its type. */
export interface Key<T> {
  readonly id: string;
  /** Never set. It keeps a key from passing for one of another type. */
  readonly type?: (value: T) => T;
}

/** The keys of one kind, such as one for each user. */
export interface Keys<T> {
  (subject: string | number): Key<T>;
  /** The subject of a key's id, or undefined for a key of another kind. */
  subjectOf(id: string): string | undefined;
}

/** A key's id with a value of its type. JSON has no undefined, so null stands for it. */
export type Keyed = [id: string, value: unknown];

const declared = new Set<string>();

export function declareKeys<T>(kind: string): Keys<T> {
  if (declared.has(kind)) throw new Error(`The key "${kind}" is declared twice`);
  declared.add(kind);
  const prefix = `${kind}:`;
  return Object.assign((subject: string | number) => ({ id: prefix + subject }), {
    subjectOf: (id: string) => (id.startsWith(prefix) ? id.slice(prefix.length) : undefined),
  });
}

export const declareKey = <T>(name: string): Key<T> => declareKeys<T>(name)("");

export const keyed = <T>(key: Key<T>, value: NoInfer<T>): Keyed => [key.id, value ?? null];

/** Plain data under typed keys, which all of a run's processes share. */
export class KeyedValues {
  readonly ledger = new Ledger<unknown>();

  has<T>(key: Key<T>): boolean {
    return this.ledger.get(key.id) !== undefined;
  }

  get<T>(key: Key<T>): T | undefined {
    return (this.ledger.get(key.id) ?? undefined) as T | undefined;
  }

  set<T>(key: Key<T>, value: NoInfer<T>): void {
    this.ledger.set(...keyed(key, value));
  }

  /** The subjects that have been set, oldest first: all, or those since `since` was last set. */
  subjects<T, U>(keys: Keys<T>, since?: Key<U>): string[] {
    const ids = this.ledger.since(0).map(([id]) => id);
    return ids.slice(since ? ids.lastIndexOf(since.id) + 1 : 0).flatMap((id) => keys.subjectOf(id) ?? []);
  }
}

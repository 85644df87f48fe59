import { isRecord } from "../../../sdk/shape.ts";
import type { Json } from "../../ledger.ts";
import { type Editor, type KeyPath, showKey } from "../format.ts";

/** A parsed text of nested values. Each edit gives a new text. */
export interface Tree {
  data: unknown;
  /** Sets the value at a key whose first `depth` parts exist, and lead to an object or to null. */
  put(key: KeyPath, depth: number, value: Json): string;
  /** Removes a key that exists. */
  cut(key: KeyPath): string;
  /** Whether other keys are meant to follow a change at this one. */
  isShared?(key: KeyPath): boolean;
}

function child(parent: unknown, part: string | number): unknown {
  if (Array.isArray(parent)) return /^\d+$/.test(String(part)) ? parent[Number(part)] : undefined;
  return isRecord(parent) && Object.hasOwn(parent, part) ? parent[part] : undefined;
}

const valueAt = (data: unknown, key: KeyPath): unknown => key.reduce(child, data);

export const nested = (key: KeyPath, value: Json): Json =>
  key.reduceRight<Json>((inner, part) => ({ [part]: inner }), value);

function isSame(a: unknown, b: unknown): boolean {
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return a === b || Object.is(a, b);
  const names = Object.keys(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    names.length === Object.keys(b).length &&
    names.every((name) => isSame(child(a, name), child(b, name)))
  );
}

/** All but the value at a key, and the objects that hold nothing else. */
function without(data: unknown, [part, ...rest]: KeyPath): unknown {
  if (part === undefined || data === null) return undefined;
  if (typeof data !== "object") return data;
  const entries = Object.entries(data)
    .map(([name, inner]) => [name, name === String(part) ? without(inner, rest) : inner])
    .filter(([, inner]) => inner !== undefined);
  return entries.length > 0 ? Object.fromEntries(entries) : undefined;
}

/** Edits JSON, YAML or TOML. It reads each new text, so an edit that reaches further than its key is never written. */
export class TreeEditor implements Editor {
  readonly #parse: (text: string) => Tree;

  constructor(parse: (text: string) => Tree) {
    this.#parse = parse;
  }

  set(text: string, key: KeyPath, value: Json): string {
    const tree = this.#parse(text);
    const old = valueAt(tree.data, key);
    if (isSame(old, value)) return text;
    if (isRecord(old) && isRecord(value) && Object.keys(value).length > 0) {
      try {
        return this.#setEach(text, key, old, value);
      } catch {
        // The object is an alias, or inherits keys. It can still be replaced whole.
      }
    }
    const depth = old === undefined ? existingDepth(tree.data, key) : key.length;
    return this.#verified(tree, tree.put(key, depth, value), key, value);
  }

  remove(text: string, key: KeyPath): string {
    const tree = this.#parse(text);
    if (valueAt(tree.data, key) === undefined) {
      refuseDottedPath(tree.data, key);
      return text;
    }
    if (Array.isArray(valueAt(tree.data, key.slice(0, -1))))
      throw new Error("It is an item of a list, whose next item would take its place. Set the whole list");
    return this.#verified(tree, tree.cut(key), key, undefined);
  }

  /** Key by key, so that the comments inside an object stay. */
  #setEach(text: string, key: KeyPath, old: object, value: Record<string, Json>): string {
    let edited = text;
    for (const [name, inner] of Object.entries(value)) {
      if (!isSame(child(old, name), inner)) edited = this.set(edited, [...key, name], inner);
    }
    const extra = Object.keys(old).filter((name) => !Object.hasOwn(value, name));
    return extra.reduce((rest, name) => this.remove(rest, [...key, name]), edited);
  }

  #verified(before: Tree, edited: string, key: KeyPath, value: Json | undefined): string {
    const failure =
      "The file would not read as intended afterwards, because of how it is written around the key";
    let after: unknown;
    try {
      after = this.#parse(edited).data;
    } catch (cause) {
      throw new Error(failure, { cause });
    }
    const isRestKept = before.isShared?.(key) || isSame(without(before.data, key), without(after, key));
    if (!isRestKept || !isSame(valueAt(after, key), value)) throw new Error(failure);
    return edited;
  }
}

function refuseDottedPath(data: unknown, key: KeyPath): void {
  const parts = key.flatMap((part) => String(part).split("."));
  if (parts.length > key.length && valueAt(data, parts) !== undefined)
    throw new Error(`A dot is part of a name. For the nested key that the file has, write ${showKey(parts)}`);
}

/** How many parts of a missing key exist. Throws unless the rest can be added. */
function existingDepth(data: unknown, key: KeyPath): number {
  refuseDottedPath(data, key);
  const depth = key.findIndex((_, index) => valueAt(data, key.slice(0, index + 1)) === undefined);
  const parent = valueAt(data, key.slice(0, depth)) ?? {};
  const name = depth === 0 ? "The file" : showKey(key.slice(0, depth));
  if (Array.isArray(parent))
    throw new Error(`${name} is a list, and has no item ${JSON.stringify(key[depth])}`);
  if (!isRecord(parent)) throw new Error(`${name} is a single value, and has no keys`);
  if (key.slice(depth).some((part) => typeof part === "number"))
    throw new Error(
      'A number in "key" is a place in a list, and there is no such list. Put a name in quotes',
    );
  return depth;
}

import type { watchInsertions } from "./insertions.ts";

/** Takes and gives only text, so that no object of the outer realm, and with it `process`, can be reached. */
export type Bridge = (request: string) => string;

/** The names that the sandbox offers. */
export interface Furniture {
  keptGlobals: string[];
  functions: Record<string, readonly string[]>;
  laterFacts: readonly string[];
}

/**
 * Sets up the sandbox's globals. Its source text is run inside the sandbox, so it may use nothing around it.
 * Gives the function that hands a value or an error to `$report`.
 */
export function furnish(
  bridge: Bridge,
  furniture: string,
  watch: typeof watchInsertions,
): (value: unknown, isError: boolean) => void {
  const { parse, stringify } = JSON;
  const { keptGlobals, functions, laterFacts } = parse(furniture) as Furniture;
  const define = Object.defineProperty;
  const cache = new Map<string, unknown>();
  const wrappers = new WeakMap<object, object>();

  class Missing extends Error {
    readonly details: unknown;

    constructor(owner: string, key: string, known: () => unknown) {
      super(`${owner ? `${owner}.` : ""}${key} is not defined`);
      this.details = { owner, key, known };
    }
  }

  function ask(...request: unknown[]): unknown {
    const text = stringify(request);
    let reply: string;
    try {
      reply = bridge(text);
    } catch {
      // Only a stack overflow gets here, and its error object belongs to the outer realm.
      throw new RangeError("Maximum call stack size exceeded");
    }
    const { value, error } = parse(reply) as { value?: unknown; error?: string };
    if (error !== undefined) throw new Error(error);
    return value;
  }

  /** Large values cross the bridge once, for as long as they stay the same. */
  function fetch(name: string, key?: string): unknown {
    const id = `${name}.${key}`;
    const { same, value } = ask("read", name, key ?? null, cache.has(id)) as { same?: true; value?: unknown };
    if (!same) cache.set(id, value);
    return cache.get(id);
  }

  const isProbe = (key: string): boolean => key === "toJSON" || key === "then";

  /** Makes reading a missing key an error, at any depth. */
  function strict(value: unknown, name: string): unknown {
    if (typeof value !== "object" || value === null) return value;
    const wrapper =
      wrappers.get(value) ??
      new Proxy(value, {
        get(target, key) {
          if (key === Symbol.toPrimitive && !Array.isArray(target))
            throw new TypeError(
              `${name} is an object, not text. Pick one of its keys, or use JSON.stringify()`,
            );
          if (typeof key === "symbol") return Reflect.get(target, key);
          if (key in target) return strict(Reflect.get(target, key), `${name}.${key}`);
          if (!isProbe(key))
            throw new Missing(name, key, () =>
              Array.isArray(target) ? [] : Object.getOwnPropertyNames(target),
            );
        },
        // What one expression sorts or adds to must not show in the next.
        defineProperty(target, key, descriptor) {
          edited = true;
          return Reflect.defineProperty(target, key, descriptor);
        },
        deleteProperty(target, key) {
          edited = true;
          return Reflect.deleteProperty(target, key);
        },
      });
    wrappers.set(value, wrapper).set(wrapper, wrapper);
    return wrapper;
  }
  let edited = false;

  /** A collection whose members are fetched one at a time. */
  function table(name: string, base: object): object {
    const keys = (): string[] => ask("keys", name) as string[];
    const read = (key: string | symbol): unknown =>
      typeof key === "string" ? strict(fetch(name, key), `${name}.${key}`) : undefined;
    return new Proxy(base, {
      get(target, key) {
        const value = read(key);
        if (value !== undefined) return value;
        if (typeof key === "symbol" || key in target) return Reflect.get(target, key);
        if (!isProbe(key)) throw new Missing(name, key, keys);
      },
      has: (target, key) => read(key) !== undefined || (Array.isArray(target) && key in target),
      ownKeys: (target) => [...keys(), ...(Array.isArray(target) ? ["length"] : [])],
      getOwnPropertyDescriptor(target, key) {
        if (Array.isArray(target) && key === "length") return Reflect.getOwnPropertyDescriptor(target, key);
        const value = read(key);
        return value === undefined ? undefined : { value, enumerable: true, configurable: true };
      },
      defineProperty() {
        throw new TypeError(`An expression cannot change ${name}`);
      },
    });
  }

  function checkNumber(value: number): void {
    if (Math.abs(value) > Number.MAX_SAFE_INTEGER) ask("number", "", value);
  }

  let knowsGaps: boolean | undefined;
  const { reset, joinedPath, ...inserters } = watch({
    joined(pieces, reshaped) {
      knowsGaps = ask("joined", "", pieces, reshaped ?? null) as boolean;
    },
    knowsGaps: () => (knowsGaps ??= ask("joined", "", [], null) as boolean),
    insertedNull: (what, line) => void ask("null", what, line),
    checkNumber,
  });

  /** JSON would turn these into null, and a helper would write that. */
  function passable(key: string, value: unknown): unknown {
    if (typeof value === "number") checkNumber(value);
    const isLost =
      ["function", "bigint"].includes(typeof value) || (typeof value === "number" && !Number.isFinite(value));
    if (!isLost) return value;
    throw new TypeError(
      `A helper cannot take ${typeof value === "number" ? value : `a ${typeof value}`} at "${key}"`,
    );
  }

  function call(name: string, given: unknown[]): unknown {
    // `list.map(text.indent)` passes an index and the list too.
    const args = typeof given[1] === "number" && Array.isArray(given[2]) ? given.slice(0, 1) : given;
    const result = ask(
      "call",
      name,
      stringify(args.slice(0, args.findLastIndex((arg) => arg !== undefined) + 1), passable),
    );
    if (name.startsWith("path.")) knowsGaps = undefined;
    return name === "path.join" ? joinedPath(args, result as string) : strict(result, `${name}()`);
  }

  const functionsOf = (owner: string): Record<string, unknown> =>
    Object.fromEntries(
      (functions[owner] ?? []).map((name) => [name, (...args: unknown[]) => call(`${owner}.${name}`, args)]),
    );

  /** They are not enumerable, so that copying `os` does not work them all out. */
  function withLaterFacts(os: object): object {
    if (Object.hasOwn(os, "kernel")) return os;
    const configurable = true;
    for (const name of laterFacts) define(os, name, { get: () => fetch("os", name), configurable });
    for (const [name, value] of Object.entries(functionsOf("os"))) define(os, name, { value, configurable });
    return os;
  }

  function hostList(name: string): unknown {
    type Listed = { name: string; groups: string[] }[];
    const { list, controller } = fetch(name) as { list: Listed; controller?: Listed };
    // The first name that a value is given is the one that errors call it by.
    if (!("inGroup" in list)) for (const host of list) strict(host, `${name}[${host.name}]`);
    const inGroup = (group: string): unknown => {
      const found =
        (group === "localhost" && controller) || list.filter(({ groups }) => groups.includes(group));
      if (found.length === 0) ask("call", "hosts.inGroup", stringify([group]));
      return strict(found, `${name}.inGroup(${stringify(group)})`);
    };
    return strict(define(list, "inGroup", { value: inGroup, configurable: true }), name);
  }

  class Results extends Array<unknown> {
    last(): unknown {
      if (this.length === 0) throw new Missing("results", "last()", () => []);
      return this[this.length - 1];
    }
  }

  let held: { value: unknown; isError: boolean } | undefined;

  function plain(key: string, value: unknown): unknown {
    const kind = typeof value === "number" && !Number.isFinite(value) ? String(value) : typeof value;
    if (typeof value === "number") checkNumber(value);
    if (["string", "number", "boolean", "object"].includes(kind)) return value;
    const what = kind === "undefined" ? "no value" : kind === "function" ? "a function" : kind;
    throw new Error(`The expression gives ${what}${key ? ` at "${key}"` : ""}`);
  }

  /** Runs under the time limit, because reading a value can run its getters. */
  function report(): string {
    let problem = held?.value;
    if (!held?.isError) {
      try {
        return `{"value":${stringify(held?.value, plain)}}`;
      } catch (error) {
        problem = error;
      }
    }
    const missing = problem instanceof Missing ? (problem.details as { known(): unknown }) : undefined;
    const { message, stack } = problem instanceof Error ? problem : { message: problem, stack: "" };
    return stringify({
      message: String(message),
      stack: String(stack),
      missing: missing && { ...missing, known: missing.known() },
    });
  }

  const fixed: Record<string, unknown> = {
    vars: table("vars", {}),
    steps: table("steps", {}),
    results: table("results", new Results()),
    fs: strict(functionsOf("fs"), "fs"),
    path: strict(functionsOf("path"), "path"),
    ...inserters,
    $exact(value: unknown): unknown {
      if (typeof value === "number") checkNumber(value);
      return value;
    },
    $offered: (name: string): unknown =>
      strict(name === "run" || name === "result" ? fetch(name) : functionsOf(name), name),
    $report: report,
    $maybe(read: () => unknown): unknown {
      try {
        return read();
      } catch (error) {
        if (!(error instanceof Missing)) throw error;
      }
    },
  };
  const kept = [...keptGlobals, "Proxy", "WeakMap"];
  Reflect.deleteProperty(Array, "fromAsync");
  define(Error, "prepareStackTrace", { value: undefined });
  for (const name of Object.getOwnPropertyNames(globalThis)) {
    if (!kept.includes(name)) Reflect.deleteProperty(globalThis, name);
  }
  define(globalThis, "Error", { value: Error, writable: false, configurable: false });
  for (const [name, value] of Object.entries(fixed)) define(globalThis, name, { value });
  for (const name of ["env", "os", "user", "sys", "host", "item"]) {
    define(globalThis, name, {
      get() {
        const value = fetch(name);
        if (value === undefined) throw new Missing("", name, () => []);
        return strict(name === "os" ? withLaterFacts(value as object) : value, name);
      },
    });
  }
  for (const name of ["hosts", "batch"]) define(globalThis, name, { get: () => hostList(name) });

  return (value, isError) => {
    held = { value, isError };
    if (edited) cache.clear();
    edited = false;
    knowsGaps = undefined;
    reset();
  };
}

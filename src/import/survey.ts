import type { YamlNode } from "./input/nodes.ts";
import { ANY, orMissing, type Type, UNKNOWN, union } from "./jinja/index.ts";
import type { Registration } from "./registers.ts";

/** How a variable gets a value. `local` is for one task or block, and `given` is a role's parameter. */
export type Origin =
  "default" | "inventory" | "play" | "var" | "local" | "given" | "included" | "register" | "fact";

export interface Definition {
  name: string;
  origin: Origin;
  /** The role's folder, or a play's key. For `given`, that of the role that is given it. */
  unit: string;
  type: Type;
  reads: string[];
  node?: YamlNode;
  /** It has to be worked out at each reading, whatever the variables that it reads. */
  isLate?: boolean;
  /** Why it could not be translated. */
  problem?: string;
  registration?: Registration;
}

export interface KnownHandler {
  unit: string;
  node: YamlNode;
  name: string | undefined;
  topics: string[];
}

const RANKS: Partial<Record<Origin, number>> = {
  default: 0,
  var: 1,
  included: 2,
  register: 2,
  fact: 2,
  local: 2,
  given: 2,
};
const AT_RUN_TIME: Origin[] = ["local", "included", "register", "fact"];

function addTo<T>(map: Map<string, Set<T>>, key: string, value: T): void {
  map.set(key, (map.get(key) ?? new Set<T>()).add(value));
}

/**
 * What one pass over a project has seen. Ansible's variables and handlers hold for a whole play, so how one
 * is written depends on files that come later. Each pass asks the survey of the one before.
 */
export class Survey {
  /** Every definition, as it was met. */
  readonly order: Definition[] = [];
  readonly handlers: KnownHandler[] = [];
  /** The registered names that some reader needs as a variable, and other requests to the next pass. */
  readonly wanted = new Set<string>();
  /** How often each role is called, by "play role" and by the role alone. */
  readonly calls = new Map<string, number>();
  readonly #definitions = new Map<string, Definition[]>();
  readonly #reads = new Map<string, Set<string>>();
  readonly #plays = new Set<string>();
  readonly #callees = new Map<string, Set<string>>();
  readonly #closures = new Map<string, Set<string>>();
  readonly #unsteady = new Map<string, boolean>();

  define(definition: Definition): void {
    const { name } = definition;
    this.#definitions.set(name, this.of(name));
    this.of(name).push(definition);
    this.order.push(definition);
  }

  read(unit: string, name: string): void {
    addTo(this.#reads, unit, name);
  }

  count(key: string): void {
    this.calls.set(key, (this.calls.get(key) ?? 0) + 1);
  }

  addPlay(play: string): void {
    this.#plays.add(play);
  }

  plays(): string[] {
    return [...this.#plays];
  }

  addCall(caller: string, callee: string): void {
    addTo(this.#callees, caller, callee);
  }

  of(name: string): Definition[] {
    return this.#definitions.get(name) ?? [];
  }

  /** A unit, and the roles that it calls at any depth. */
  reach(unit: string): Set<string> {
    const found = new Set([unit]);
    for (const each of found) for (const callee of this.#callees.get(each) ?? []) found.add(callee);
    return found;
  }

  isPlay(unit: string): boolean {
    return this.#plays.has(unit);
  }

  inOnePlay(a: string, b: string): boolean {
    return this.plays().some((play) => this.reach(play).has(a) && this.reach(play).has(b));
  }

  /** The names, and those that their values read. */
  closure(names: Iterable<string>): Set<string> {
    const found = new Set(names);
    for (const name of found)
      for (const { reads, origin } of this.of(name))
        if (origin !== "fact") for (const read of reads) found.add(read);
    return found;
  }

  readsOf(unit: string): Set<string> {
    const reads = this.#closures.get(unit) ?? this.closure(this.#reads.get(unit) ?? []);
    this.#closures.set(unit, reads);
    return reads;
  }

  /** Those that are read, and that nothing defines. Facts are among them. */
  undefinedNames(): string[] {
    const read = [...this.#reads.keys()].flatMap((unit) => [...this.readsOf(unit)]);
    return [...new Set(read)].filter((name) => !this.#definitions.has(name) && name !== "item");
  }

  /** The other units that would see what this one gives the name. */
  outsideReaders(name: string, unit: string, origin: Origin): string[] {
    const rank = RANKS[origin] ?? 0;
    return [...this.#reads.keys()].filter((other) => {
      if (other === unit || !this.readsOf(other).has(name)) return false;
      if (origin === "fact") return true;
      const own = this.of(name).filter((each) => each.unit === other && each.origin !== "local");
      if (own.some((each) => (RANKS[each.origin] ?? 0) >= rank)) return false;
      return rank === 2 || this.inOnePlay(unit, other);
    });
  }

  /** Whether what a role sets while it runs has to outlast the role. */
  isGlobal(name: string, unit: string, origin: Origin): boolean {
    if (this.isPlay(unit)) return false;
    const isCalledAgain = origin === "fact" && (this.calls.get(unit) ?? 0) > 1;
    return isCalledAgain || this.outsideReaders(name, unit, origin).length > 0;
  }

  /** Whether its value may change during a run, or differ by who reads it. */
  isUnsteady(name: string): boolean {
    let found = this.#unsteady.get(name);
    if (found === undefined) {
      this.#unsteady.set(name, true);
      found = this.of(name).some(
        ({ origin, isLate, reads }) =>
          AT_RUN_TIME.includes(origin) || isLate || reads.some((read) => this.isUnsteady(read)),
      );
      this.#unsteady.set(name, found);
    }
    return found;
  }

  /** Equal for two passes once there is no more to learn. */
  digest(): string {
    const definitions = this.order.map(({ name, origin, type, isLate, problem, reads }) => [
      name,
      origin,
      type.kinds,
      isLate,
      problem,
      reads.length,
    ]);
    const reads = [...this.#reads.values()].map(({ size }) => size);
    return JSON.stringify([
      definitions,
      reads,
      [...this.wanted],
      [...this.calls.values()],
      this.handlers.length,
    ]);
  }

  typeOf(name: string): Type {
    const types = this.of(name).map(({ type }) => type);
    if (types.length === 0) return UNKNOWN;
    return types.includes(ANY) ? ANY : orMissing(union(...types));
  }
}

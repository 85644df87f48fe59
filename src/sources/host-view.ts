import { type HostInfo, Scope, type Values } from "../expression/scope.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { errorMessage } from "../system/errors.ts";
import type { Json } from "../system/ledger.ts";
import { currentUser } from "../system/os-info.ts";
import { plainFiles } from "../system/system.ts";

/** A variable, which is evaluated only if it is read. Where it gives undefined, an earlier one counts. */
export interface Binding {
  name: string;
  value(): Json | undefined;
  earlier: Binding | undefined;
}

/** What an expression can see at one moment of a run. */
export interface Moment {
  /** The last variable of each table, innermost first. */
  bindings: (Binding | undefined)[];
  item: (() => Json) | undefined;
}

const HOST_ONLY = ["env", "user", "steps", "results", "run", "hosts", "batch"];
const PLATFORMS = ["linux", "darwin"].flatMap((platform) =>
  ["x64", "arm64"].map((arch) => ({ platform, arch })),
);
const MOST_GUESSES = 256;

/** Evaluates expressions as a host would, from nothing but what the controller told it. It guesses the platform. */
export class HostView extends Scope {
  /** Why the last evaluation that failed did so. */
  obstacle: string | undefined;
  readonly #files = plainFiles("/");
  #moment: Moment | undefined;
  /** Whether the evaluation in hand has asked about the host. */
  #hasAsked = false;
  #values = new Map<Binding, Json | undefined>();
  #guesses = new Map<unknown, { pick: number; count: number }>();

  constructor(host: HostInfo) {
    super({ env: {}, user: currentUser(), host }, { get: () => undefined, keys: () => [] });
  }

  /** One of `count` answers to a question that only the host can decide. `outcomes` tries each. */
  guess(question: unknown, count: number): number {
    const guess = this.#guesses.get(question) ?? { pick: 0, count };
    this.#guesses.set(question, guess);
    return guess.pick;
  }

  /** What `evaluate` gives for each set of guesses, or undefined where it fails. */
  outcomes<T>(evaluate: () => T): (T | undefined)[] {
    const found: (T | undefined)[] = [];
    this.#guesses = new Map();
    while (found.length < MOST_GUESSES) {
      this.#values = new Map();
      this.#hasAsked = false;
      try {
        found.push(evaluate());
      } catch (error) {
        this.obstacle = errorMessage(error).split(". ")[0];
        found.push(undefined);
      }
      const made = [...this.#guesses];
      const last = made.findLastIndex(([, { pick, count }]) => pick + 1 < count);
      const open = made[last];
      if (!open) return found;
      open[1].pick++;
      this.#guesses = new Map(made.slice(0, last + 1));
    }
    return [...found, undefined];
  }

  /** What a `when` gives whatever the host's own facts are. Undefined if that cannot be told. */
  verdict(when: ScriptNode | undefined, script: string, moment: Moment): boolean | undefined {
    if (!when) return true;
    const [first, ...others] = this.outcomes(() => {
      const value = this.valueAt(when, script, moment);
      return this.#hasAsked || typeof value !== "boolean" ? undefined : value;
    });
    return others.every((other) => other === first) ? first : undefined;
  }

  valueAt(node: ScriptNode, script: string, moment: Moment): Json {
    const values: Values = {
      get: (key) => this.variable(key.slice("vars.".length), moment),
      keys: () => [...new Set([...each(moment)].map(({ name }) => `vars.${name}`))],
    };
    const outer = this.#moment;
    this.#moment = moment;
    try {
      return this.evaluate(node, { script, values, files: this.#files });
    } finally {
      this.#moment = outer;
    }
  }

  variable(name: string, moment: Moment): Json | undefined {
    for (const binding of each(moment)) {
      if (binding.name !== name) continue;
      if (!this.#values.has(binding)) {
        // A default that reads its own name finds the variable around it.
        this.#values.set(binding, undefined);
        try {
          this.#values.set(binding, binding.value());
        } catch (error) {
          this.#values.delete(binding);
          throw error;
        }
      }
      const value = this.#values.get(binding);
      if (value !== undefined) return value;
    }
    return undefined;
  }

  refuse(what: string): never {
    this.#hasAsked = true;
    throw new Error(`only the host knows ${what}`);
  }

  override read(name: string, key: string | undefined): Json | undefined {
    if (HOST_ONLY.includes(name)) this.refuse(`"${name}"`);
    if (name === "item") return this.#moment?.item?.();
    if (name !== "os") return super.read(name, key);
    if (key !== undefined) this.refuse(`os.${key}`);
    this.#hasAsked = true;
    return PLATFORMS[this.guess(PLATFORMS, PLATFORMS.length)];
  }

  override keys(name: string): string[] {
    if (HOST_ONLY.includes(name)) this.refuse(`"${name}"`);
    return super.keys(name);
  }

  override call(name: string, args: unknown[]): Json {
    if (/^(fs|os)\./.test(name)) this.refuse(`what ${name} gives`);
    return super.call(name, args);
  }
}

function* each({ bindings }: Moment): Generator<Binding> {
  for (const last of bindings) for (let binding = last; binding; binding = binding.earlier) yield binding;
}

import * as js from "./code.ts";
import type { Context, Path, Resolved, Value } from "./context.ts";
import { Untranslatable } from "./errors.ts";
import { ansibleName } from "./facts.ts";
import { parameterTypes } from "./macro-types.ts";
import type { Parameter } from "./tree.ts";
import { NULL, type Type, UNKNOWN, union } from "./types.ts";

/** A name of the template's own. */
export type Binding =
  | { kind: "value"; read(path: Path): Resolved }
  /** One that is set more than once, or only in some branches. Until then it is what `outer` gives. */
  | { kind: "variable"; code: string; type: Type; mayBeUnset: boolean; isLoose: boolean; outer(): Value }
  | { kind: "macro"; code: string; parameters: Parameter[]; scope: Scope };

/** What a whole translation has in common. */
export class Tally {
  readonly context: Context;
  readonly reads = new Set<string>();
  readonly expressions = { all: 0, withHelper: 0 };
  usesOmit = false;
  /** Macros write straight into the template. Otherwise they give their text. */
  macrosWrite = false;
  parameterType = parameterTypes([]);
  /** In a YAML string, Ansible takes rendered text that reads as data for that data. */
  readsData = false;
  /** The names whose lists or objects are changed in place. */
  readonly changed = new Set<string>();

  constructor(context: Context) {
    this.context = context;
  }

  /** Counts an expression. Gives the function to tell of the code that it comes to later. */
  count(code: string): (code: string) => void {
    let usesHelper = false;
    const recount = (latest: string): void => {
      if (usesHelper || !js.callsHelper(latest)) return;
      usesHelper = true;
      this.expressions.withHelper++;
    };
    this.expressions.all++;
    recount(code);
    return recount;
  }
}

const RESERVED = new Set(
  (
    "vars env os user sys other fs path results result steps host hosts batch item text format parse version net run " +
    "jinja endLine out arguments await break case catch class const continue debugger default delete do else enum " +
    "eval export extends false finally for function if implements import in instanceof interface let new null " +
    "package private protected public return static super switch this throw true try typeof undefined var void " +
    "while with yield Array Boolean Error Infinity JSON Math NaN Number Object String"
  ).split(" "),
);

export class Scope {
  readonly tally: Tally;
  bindings = new Map<string, Binding>();
  readonly #parent: Scope | undefined;
  readonly #taken = new Set<string>();

  constructor(tally: Tally, parent?: Scope) {
    this.tally = tally;
    this.#parent = parent;
  }

  child(): Scope {
    return new Scope(this.tally, this);
  }

  #isTaken(name: string): boolean {
    return this.#taken.has(name) || (this.#parent ? this.#parent.#isTaken(name) : false);
  }

  /** A JavaScript name that hides no other, as close to Jinja's as can be. */
  declare(wanted: string, prefix = "each"): string {
    const plain = wanted.replace(/\W/g, "_");
    const stem = RESERVED.has(plain) ? prefix + plain.charAt(0).toUpperCase() + plain.slice(1) : plain;
    let name = stem;
    for (let number = 2; this.#isTaken(name); number++) name = `${stem}${number}`;
    this.#taken.add(name);
    return name;
  }

  bind(name: string, value: Value): void {
    this.bindings.set(name, { kind: "value", read: () => value });
  }

  find(name: string): Binding | undefined {
    return this.bindings.get(name) ?? this.#parent?.find(name);
  }

  /** The value of a name, of the template's own or not. */
  read(name: string, path: Path = []): Resolved {
    const binding = this.bindings.get(name);
    if (!binding) return this.readOuter(name, path);
    if (binding.kind === "macro") throw new Untranslatable(`the macro ${name} is used as a value`);
    return binding.kind === "value"
      ? binding.read(path)
      : binding.mayBeUnset
        ? withOuter(binding)
        : { code: binding.code, type: binding.type };
  }

  readOuter(name: string, path: Path = []): Resolved {
    if (this.#parent) return this.#parent.read(name, path);
    const { context, reads } = this.tally;
    if (name === "omit") {
      this.tally.usesOmit = true;
      return { code: "null", type: NULL, constant: null };
    }
    reads.add(name);
    const own = context.variable?.(name, path);
    if (own) return own;
    const type = context.typeOf?.(name);
    return (
      ansibleName(name, path, type !== undefined) ?? {
        code: `vars${js.accessor(name)}`,
        type: type ?? UNKNOWN,
      }
    );
  }
}

const withOuter = ({ code, type, outer }: Binding & { kind: "variable" }): Value => ({
  code,
  type: union(type, outer().type),
});

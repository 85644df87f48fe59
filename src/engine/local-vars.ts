import { type Facts, Scope, type Values } from "../expression/scope.ts";
import { inWrittenOrder } from "../script/compile.ts";
import type { Plan } from "../script/plan.ts";
import { inRunOrder, scriptsOfScope } from "../script/scopes.ts";
import type { Script } from "../script/steps.ts";
import { Secrets } from "../secrets/masking.ts";
import { KeyedValues } from "../system/keys.ts";
import type { Json } from "../system/ledger.ts";
import { plainFiles } from "../system/system.ts";
import { reportError } from "./events.ts";
import type { LocalVars, Settings } from "./request.ts";

interface Definition {
  name: string;
  evaluate(): Json;
  value?: Json;
}

/** Variables that are evaluated only if they are read, each seeing just those above it. */
export class LazyValues implements Values {
  readonly #definitions: Definition[] = [];
  #visible = Number.POSITIVE_INFINITY;

  define(name: string, evaluate: () => Json): void {
    this.#definitions.push({ name: `vars.${name}`, evaluate });
  }

  /** Gives the function that forgets all that is defined from now on. */
  mark(): () => void {
    const { length } = this.#definitions;
    return () => void this.#definitions.splice(length);
  }

  get(key: string): Json | undefined {
    if (key === "results.length") return 0;
    const index = this.#definitions.findLastIndex(({ name }, at) => name === key && at < this.#visible);
    const definition = this.#definitions[index];
    if (definition && definition.value === undefined) {
      const outer = this.#visible;
      this.#visible = index;
      try {
        definition.value = definition.evaluate();
      } finally {
        this.#visible = outer;
      }
    }
    return definition?.value;
  }

  keys(): string[] {
    return [...new Set(this.#definitions.slice(0, this.#visible).map(({ name }) => name))];
  }
}

/**
 * Evaluates each script's `vars.local` on this machine. Other variables belong to the host, so they are
 * evaluated here only when a local one reads them. An error counts once the run reaches that script.
 */
export function evaluateLocalVars(
  plan: Plan,
  overrides: Record<string, Json>,
  facts: Facts,
  { runId, assertOnly, debug, secrets: given }: Settings,
): Record<number, LocalVars> {
  const locals: Record<number, LocalVars> = {};
  const values = new LazyValues();
  const [notes, secrets] = [new KeyedValues(), new Secrets(given)];
  const scope = new Scope(facts, values, { id: runId, isPreview: assertOnly, notes, secrets });
  const files = plainFiles();
  let merged: Record<string, Json> = {};
  for (const [name, value] of Object.entries(overrides)) values.define(name, () => value);

  function evaluate(index: number, isShared: boolean): void {
    const { file, vars } = plan.scripts[index] as Script;
    for (const [name, node] of vars) {
      if (isShared && Object.hasOwn(overrides, name)) continue;
      const position = { script: file, files, holders: [`vars.${name}`] };
      if (name !== "local") {
        values.define(name, () => scope.evaluate(node, position));
        continue;
      }
      const own: LocalVars = { values: {} };
      locals[index] ??= own;
      try {
        for (const [key, part] of inWrittenOrder(node)) {
          own.values = { ...own.values, [key]: scope.evaluate(part, position) };
          const soFar = { ...merged, ...own.values };
          values.define("local", () => soFar);
        }
      } catch (error) {
        own.error = reportError(error, node, debug);
      }
      Object.assign(own, { notes: notes.ledger.since(0), secrets: [...secrets.learnt] });
      merged = { ...merged, ...own.values };
    }
  }

  const shared = new Set(scriptsOfScope(plan, undefined));
  const order = inRunOrder(plan);
  for (const index of order) if (shared.has(index)) evaluate(index, true);
  for (const part of order.filter((index) => plan.scripts[index]?.params)) {
    const [forget, outer] = [values.mark(), merged];
    for (const index of new Set([part, ...scriptsOfScope(plan, part).reverse()])) evaluate(index, false);
    forget();
    merged = outer;
  }
  return locals;
}

import { hash } from "node:crypto";
import path from "node:path";
import { type Debt, readDebts, writeDebts } from "../journal/pending.ts";
import type { Plan } from "../script/plan.ts";
import type { DeclaredHandler } from "../script/scopes.ts";
import { plainValue } from "../sdk/node.ts";
import { callKey } from "./handler-calls.ts";
import type { Settings } from "./request.ts";

const MOST_PAID = 200;

type Identity = Pick<Debt, "script" | "part" | "name" | "definition">;

/** The handlers that are owed on this host: to other scripts, to earlier runs of this one, and to this run. */
export class Debts {
  readonly #plan: Plan;
  readonly #settings: Settings;
  readonly #shared: Set<number>;
  readonly #identities = new Map<DeclaredHandler, Identity>();
  readonly #others: Debt[] = [];
  readonly #inherited = new Map<DeclaredHandler, Debt[]>();
  #saved: string;

  /** `shared` are the scripts of the shared scope. */
  constructor(plan: Plan, handlers: DeclaredHandler[], shared: Set<number>, settings: Settings) {
    this.#plan = plan;
    this.#settings = settings;
    this.#shared = shared;
    const stored = readDebts("handlers");
    this.#saved = JSON.stringify(stored);
    for (const debt of stored) {
      const owner = handlers.find((handler) => this.#isOwedBy(handler, debt));
      // A run that goes on after a reboot has its own debts in its queue.
      const runs = debt.runs?.filter(({ id }) => id !== settings.runId);
      if (!owner) this.#others.push(debt);
      else if (runs?.length !== 0) this.#inherited.set(owner, [...this.inherited(owner), { ...debt, runs }]);
    }
  }

  identityOf(handler: DeclaredHandler): Identity {
    const { name, assertion } = handler;
    const script = this.#plan.scripts.at(-1)?.file ?? "";
    const identity = this.#identities.get(handler) ?? {
      script,
      part: this.#shared.has(handler.script)
        ? undefined
        : path.relative(path.dirname(script), assertion.script),
      name,
      definition: hash("sha256", JSON.stringify(plainValue(assertion.node))),
    };
    this.#identities.set(handler, identity);
    return identity;
  }

  /** The same script may come from another checkout, and a handler that failed may have been corrected. */
  #isOwedBy(handler: DeclaredHandler, debt: Debt): boolean {
    if (handler.name !== debt.name) return false;
    const { script, part, definition } = this.identityOf(handler);
    const isCopy = definition === debt.definition && path.basename(script) === path.basename(debt.script);
    return part === debt.part && (script === debt.script || isCopy);
  }

  /** Leaves what is owed of these handlers to a later stage, which may have batches and drain the host. */
  putOff(handlers: DeclaredHandler[]): void {
    for (const handler of handlers) {
      this.#others.push(...this.inherited(handler));
      this.#inherited.delete(handler);
    }
  }

  /** What earlier runs left owed of a handler. */
  inherited(handler: DeclaredHandler): Debt[] {
    return this.#inherited.get(handler) ?? [];
  }

  get inheritedNames(): string[] {
    return [...new Set([...this.#inherited.values()].flat().map(({ name }) => name))];
  }

  /** The runs that left them, oldest first. */
  get inheritedRuns(): string[] {
    return [...this.#inherited.values()]
      .flat()
      .flatMap(({ runs = [] }) => runs.map(({ id }) => id))
      .sort();
  }

  /** `paid` is what ran for them, if anything did. */
  clear(handler: DeclaredHandler, debts: Debt[], paid: Pick<Debt, "call">[] = []): void {
    this.#inherited.set(
      handler,
      this.inherited(handler).filter((debt) => !debts.includes(debt)),
    );
    const runs = debts.flatMap((debt) => debt.runs ?? []);
    if (this.#settings.assertOnly || runs.length === 0 || paid.length === 0) return;
    const entries = paid.map(({ call }) => ({ ...this.identityOf(handler), call, runs }));
    writeDebts("paid", [...readDebts("paid"), ...entries].slice(-MOST_PAID));
  }

  /** Durably records what is owed, with `own` as this run's share. A preview records nothing. */
  save(own: Debt[]): void {
    if (this.#settings.assertOnly) return;
    const merged = new Map<string, Debt>();
    for (const debt of [...[...this.#inherited.values()].flat(), ...own]) {
      const key = JSON.stringify([debt.part, debt.name, debt.definition, debt.call && callKey(debt.call)]);
      const earlier = merged.get(key);
      const runs = new Map(
        [...(earlier?.runs ?? []), ...(debt.runs ?? [])].map((run) => [JSON.stringify(run), run]),
      );
      // A debt of format 1 names no run, and undoing a later one must not clear it.
      const isAnonymous = !debt.runs || (earlier && !earlier.runs);
      const unchanged = earlier
        ? earlier.unchanged?.filter((id) => debt.unchanged?.includes(id))
        : debt.unchanged;
      merged.set(key, { ...debt, unchanged, runs: isAnonymous ? undefined : [...runs.values()] });
    }
    const all = [...this.#others, ...merged.values()];
    const text = JSON.stringify(all);
    if (text !== this.#saved) writeDebts("handlers", all);
    this.#saved = text;
  }
}

import { LazyValues } from "../engine/local-vars.ts";
import type { Apply } from "../engine/request.ts";
import { type Facts, type HostInfo, Scope } from "../expression/scope.ts";
import type { ScriptNode } from "../sdk/node.ts";
import type { Json } from "../system/ledger.ts";
import { currentUser } from "../system/os-info.ts";
import { plainFiles } from "../system/system.ts";

/** What the controller told a host. */
export type Briefing = Pick<Apply, "plan" | "vars" | "locals"> & { host: HostInfo };
export type Platform = { platform: string; arch: string };

const HOST_ONLY = ["env", "user", "steps", "results", "run"];

/** Evaluates expressions as a host of one platform would, from nothing but what the controller told it. */
export class HostView extends Scope {
  /** Whether any expression has read `os`. */
  usedPlatform = false;
  #missedFact = false;
  readonly #another: () => HostView;
  readonly #platform: Platform;
  readonly #files = plainFiles("/");

  /** It sees the variables of the first `scriptCount` scripts. */
  constructor({ plan, vars, locals, host }: Briefing, scriptCount: number, platform: Platform) {
    const values = new LazyValues();
    const user = currentUser();
    const facts: Facts = { env: {}, user, host };
    super(facts, values);
    this.#platform = platform;
    this.#another = () => new HostView({ plan, vars, locals, host }, scriptCount, platform);

    let local: Record<string, Json> = {};
    for (const [name, value] of Object.entries(vars)) values.define(name, () => value);
    for (const [index, { file, vars: own }] of plan.scripts.slice(0, scriptCount).entries()) {
      for (const [name, node] of own) {
        if (Object.hasOwn(vars, name)) continue;
        if (name === "local") local = { ...local, ...locals[index]?.values };
        const soFar = local;
        values.define(name, () => (name === "local" ? soFar : this.valueAt(node, file)));
      }
    }
  }

  valueAt(node: ScriptNode, script: string, item?: Json): Json {
    return this.evaluate(node, { script, item, files: this.#files });
  }

  /** Whether a `when` is false for this host, whatever the host's own facts are. */
  rulesOut(when: ScriptNode | undefined, script: string, item: Json | undefined): boolean {
    if (!when) return false;
    // A view of its own, so that a variable that rests on facts is not found already evaluated.
    const view = this.#another();
    try {
      return view.valueAt(when, script, item) === false && !view.usedPlatform && !view.#missedFact;
    } catch {
      return false;
    }
  }

  #refuse(what: string): never {
    this.#missedFact = true;
    throw new Error(`only the host knows ${what}`);
  }

  override read(name: string, key: string | undefined): Json | undefined {
    if (HOST_ONLY.includes(name)) this.#refuse(`"${name}"`);
    if (name !== "os") return super.read(name, key);
    if (key !== undefined) this.#refuse(`os.${key}`);
    this.usedPlatform = true;
    return this.#platform;
  }

  override call(name: string, args: unknown[]): Json {
    if (/^(fs|os)\./.test(name)) this.#refuse(`what ${name} gives`);
    return super.call(name, args);
  }
}

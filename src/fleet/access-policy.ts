import { randomBytes } from "node:crypto";
import type { Access } from "../engine/check-in.ts";
import { parsed } from "../engine/frames.ts";
import { LazyValues } from "../engine/local-vars.ts";
import type { Apply } from "../engine/request.ts";
import { readsName } from "../expression/reads.ts";
import { type HostInfo, Scope } from "../expression/scope.ts";
import { keepAccessShape } from "../script/grammar.ts";
import { scriptsOfScope } from "../script/scopes.ts";
import type { Script } from "../script/steps.ts";
import type { ScriptNode } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import type { Json } from "../system/ledger.ts";
import { currentUser } from "../system/os-info.ts";
import { plainFiles } from "../system/system.ts";

/** Where the fresh login goes, if not where the run's own went. */
export interface AccessPolicy extends Access {
  user?: string;
  address?: string;
  port?: number;
}

type Briefing = Apply & { host: HostInfo };

/** Evaluated here, from what the host is told: a host must not choose where the controller logs in. */
function settingOf({ plan, vars, locals, host }: Briefing, setter: Script, setting: ScriptNode): Json {
  const values = new LazyValues();
  const scope = new Scope({ env: {}, user: currentUser(), host }, values);
  const evaluate = (node: ScriptNode, script: string): Json => {
    if (!readsName(node, "os", "fs", "env", "user", "steps", "results"))
      return scope.evaluate(node, { script, files: plainFiles() });
    throw new ScriptError(
      '"keepAccess" is worked out before the run, so it can read only vars and host',
      node,
    );
  };
  for (const [name, value] of Object.entries(vars)) values.define(name, () => value);
  for (const index of new Set([...scriptsOfScope(plan, undefined), plan.scripts.indexOf(setter)])) {
    const { file, params = [], vars: own } = plan.scripts[index] as Script;
    const defaults = params.flatMap(({ name, fallback }) => (fallback ? [[name, fallback] as const] : []));
    for (const [name, node] of [...defaults, ...own].filter(([name]) => !Object.hasOwn(vars, name)))
      values.define(name, () => (name === "local" ? (locals[index]?.values ?? null) : evaluate(node, file)));
  }
  return evaluate(setting, setter.file);
}

/** `setter` is the script whose `settings.keepAccess` counts, if one has it. */
export function accessPolicy(
  briefing: Briefing,
  setter: Script | undefined,
  isForced: boolean,
): AccessPolicy | undefined {
  const node = setter?.keepAccess;
  const wanted =
    setter && node ? parsed(keepAccessShape, settingOf(briefing, setter, node), '"keepAccess"', node) : true;
  if (wanted === false && !isForced) return undefined;
  const settings = typeof wanted === "object" ? wanted : keepAccessShape.parse({});
  return { ...(settings as Exclude<typeof settings, boolean>), token: randomBytes(24).toString("hex") };
}

import { errorMessage } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { Reversed, Reverser } from "../reverser.ts";
import { type PipChange, runPip, type Versions, versionsIn } from "./pip.ts";
import { survey } from "./survey.ts";

/** In a preview, the packages that an environment would have by now. */
const VERSIONS = declareKeys<Versions>("python packages");
/** A new virtual environment comes with these. */
const TOOLS = ["pip", "setuptools"];

export const reverser: Reverser<PipChange> = {
  async reverse({ before, after, made, ...environment }, system, { forced }) {
    const { python } = environment;
    const result: Reversed["result"] = { action: "restore Python packages", python };
    const isThere = python.includes("/") ? system.files.resolve(python).entry : system.processes.find(python);
    const found = isThere ? await survey(system, python) : undefined;
    if (!found) return { status: "asserted", result };
    if (!after)
      return {
        status: "skipped",
        result,
        reason: "The run was cut short, so what pip did is not known",
        incomplete: true,
      };

    const now = system.changes.predicted(VERSIONS(python)) ?? versionsIn(found);
    const changed = Object.keys(after).filter(
      (name) => after[name] !== before[name] && now[name] !== before[name] && !(made && TOOLS.includes(name)),
    );
    const removed = changed.filter((name) => !before[name]);
    const putBack = changed.filter((name) => before[name]);
    const dependents = Object.keys(now).filter(
      (name) => !after[name] && found.installed[name]?.needs.some((need) => removed.includes(need)),
    );
    const altered = putBack.filter((name) => now[name] !== after[name]);
    const conflicts = [
      ...dependents.map((name) => `the Python package ${name} came to depend on what the run installed`),
      ...altered.map((name) => `the Python package ${name} was changed`),
    ];
    if (conflicts.length > 0 && !forced)
      return { status: "skipped", result, conflict: conflicts.join(", and ") };
    const reason = made && `The virtual environment ${made} remains`;
    if (changed.length === 0) return { status: "asserted", result, reason };

    const kept = Object.entries(now).filter(([name]) => !removed.includes(name));
    const next = Object.fromEntries(
      kept.map(([name, version]) => [name, (putBack.includes(name) && before[name]) || version]),
    );
    const change = {
      action: `restore ${changed.join(", ")} with pip`,
      values: Object.fromEntries(
        changed.map((name) => [name, [now[name], before[name]] as [string, string]]),
      ),
      predicts: [keyed(VERSIONS(python), next)],
    };
    const old = putBack.map((name) => `${name}==${before[name]}`);
    await system.changes.make(change, async () => {
      // The versions that stay would need what the run added, so nothing goes unless the old ones are back.
      if (old.length > 0)
        await runPip(system, environment, "install", "--no-deps", ...old).catch((error: unknown) => {
          throw new Error(`Cannot put back ${old.join(", ")}. ${errorMessage(error)}`, { cause: error });
        });
      if (removed.length > 0) await runPip(system, environment, "uninstall", "--yes", ...removed);
    });
    return { status: "rectified", result: { ...result, removed: removed.sort(), putBack }, reason };
  },
};

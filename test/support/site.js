import fs from "node:fs";
import path from "node:path";
import { scratch, scriptText, trowel, writeFiles } from "./trowel.js";

/** A folder of scripts with a state folder of its own. A `.json5` file is given as a script's value. */
export function project(files = {}) {
  const cwd = scratch();
  const state = path.join(scratch(), "state");
  const put = (more) =>
    writeFiles(
      cwd,
      Object.fromEntries(
        Object.entries(more).map(([name, value]) => [
          name,
          name.endsWith(".json5") ? scriptText(value) : value,
        ]),
      ),
    );
  put(files);
  const command = (...args) => trowel(args, { cwd, env: { TROWEL_STATE_DIR: state } });
  const has = (name) => fs.existsSync(path.join(cwd, name));
  return {
    cwd,
    state,
    put,
    has,
    command,
    run: (...flags) => command(...flags, "site.json5"),
    read: (name) => (has(name) ? fs.readFileSync(path.join(cwd, name), "utf8") : undefined),
    remove: (name) => fs.rmSync(path.join(cwd, name)),
  };
}

/** What a run's `print` steps showed. */
export const printed = (run) => run.records.flatMap((record) => record.message ?? []);

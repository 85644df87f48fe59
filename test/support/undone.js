import * as assert from "uvu/assert";

export const undo = (host, run = "") => host.try(`/opt/trowel/trowel undo ${run}`);

/** The undo exited 0, and passed over nothing. */
export function undone(run) {
  assert.is(run.status, 0, run.output);
  assert.not.match(run.output, "Not reversible");
  return run;
}

/** This status for each assertion of a script. */
export const all = (script, status) => script.map(() => status);

import type { AsserterNeeds } from "../engine/asserter-needs.ts";
import type { Setup } from "../engine/request.ts";
import type { StateUpdate } from "../engine/run-state.ts";
import type { Runner } from "../engine/runner.ts";
import type { User } from "../system/accounts/lookup.ts";

export interface WorkerStart {
  setup: Setup;
  needs: AsserterNeeds;
  /** Set when the worker was started as root and must become this user by itself. */
  dropTo: User | undefined;
  /** Set when that is the login user: the groups that it has gained, or would have in a preview. */
  newGroups?: number[];
}

export type WorkerMethod = keyof Runner | "closeJournal";

/** The parameters of a call, with what the run has learnt since the worker's last one. */
export interface WorkerCall {
  args: unknown[];
  update: StateUpdate;
}

export interface WorkerAnswer {
  value: unknown;
  update: StateUpdate;
}

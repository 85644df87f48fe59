import type { Place } from "../sdk/node.ts";

/** Makes a run provisional: the host undoes it unless a fresh login confirms it in time. */
export interface Access {
  seconds: number;
  /** Shows that a login is the controller's, whichever user it is. */
  token: string;
}

export interface Restart {
  /** The run's `SavedState`, which the controller only keeps and sends back. */
  state: string;
  bootId: string;
  /** How many seconds the host may take to come back. */
  timeout: number;
  place: Place;
}

/** What a host says when it has done its steps, or is about to restart, and waits to hear whether they stay. */
export interface CheckIn {
  hasFailed: boolean;
  mayAffectLogins: boolean;
  /** The user that a fresh login must be able to become, if the run used `become`. */
  become?: string;
  restart?: Restart;
  /** Where Trowel is on the host, for advice. */
  executable?: string;
}

export type Verdict = "keep" | "undo";

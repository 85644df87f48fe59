import { notOffered } from "../agent/peer.ts";
import type { Loaded } from "../script/load.ts";
import type { Controller } from "../sdk/asserter.ts";

/** What hosts may ask of the machine where Trowel was started. */
export function controllerFor(_loaded?: Loaded): Controller {
  return { call: notOffered, stream: notOffered };
}

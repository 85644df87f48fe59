import { notOffered } from "../agent/peer.ts";
import type { Loaded } from "../script/load.ts";
import type { Controller } from "../sdk/asserter.ts";

/** What hosts may ask of the machine where Trowel was started. */
export function controllerFor(loaded?: Loaded): Controller {
  const sources = loaded?.sources;
  return {
    async call(method, params) {
      if (sources && method === "literalSources") return sources.describeLiterals();
      if (sources && method === "similarSources") return sources.describeSimilar(params);
      return sources && method === "source" ? sources.describe(params) : notOffered(method);
    },
    async *stream(method, params) {
      if (sources && method === "upload") yield* sources.content(params);
      else notOffered(method);
    },
  };
}

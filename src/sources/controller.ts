import { notOffered } from "../agent/protocol-error.ts";
import type { Work } from "../engine/request.ts";
import type { HostInfo } from "../expression/scope.ts";
import type { Loaded } from "../script/load.ts";
import type { Controller } from "../sdk/asserter.ts";
import type { Downloads } from "./downloads.ts";

/** Shared by all hosts of a run, so that each file is fetched once. */
const downloads = new WeakMap<Loaded, Downloads>();

async function downloadsFor(loaded: Loaded): Promise<Downloads> {
  const module = await import("./downloads.ts");
  const shared = downloads.get(loaded) ?? new module.Downloads(loaded);
  downloads.set(loaded, shared);
  return shared;
}

/** What the host that was given `request` may ask of the machine where Trowel was started. */
export function controllerFor(loaded?: Loaded, request?: Work & { host: HostInfo }): Controller {
  const sources = loaded?.sources;
  return {
    async call(method, params) {
      if (sources && method === "literalSources") return sources.describeLiterals();
      if (sources && method === "similarSources") return sources.describeSimilar(params);
      return sources && method === "source" ? sources.describe(params) : notOffered(method);
    },
    async *stream(method, params) {
      if (sources && method === "upload") yield* sources.content(params);
      else if (loaded && request?.command === "apply" && method === "download")
        yield* (await downloadsFor(loaded)).stream(params, request);
      else notOffered(method);
    },
  };
}

import type { Controller } from "../sdk/asserter.ts";
import { isRecord } from "../sdk/shape.ts";
import type { Json } from "../system/ledger.ts";
import type { Service } from "./peer.ts";
import { notOffered } from "./protocol-error.ts";

/** Passes on what an agent or a worker asks of the controller. */
export function relayTo(controller: Controller): Pick<Service, "call" | "stream"> {
  function inner(method: string, sent: unknown): [string, Json] {
    if (method !== "controller" || !isRecord(sent) || typeof sent.method !== "string") notOffered(method);
    return [sent.method, sent.params as Json];
  }
  return {
    call: (method, params) => controller.call(...inner(method, params)),
    stream: (method, params) => controller.stream(...inner(method, params)),
  };
}

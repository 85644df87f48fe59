import type { Reverser } from "../reverser.ts";
import type { Goal } from "./manager.ts";

export interface ServiceChange {
  service: string;
  state: "running" | "enabled";
  /** The state before the change. The change gives the opposite, unless it only had unit files read. */
  was: boolean;
  /** The same state of the services that the change took along, as it was before. */
  others?: Record<string, boolean>;
  /** Running services that the change gave new unit files, and that must get the old ones once those are back. */
  reread?: string[];
}

export const reverser: Reverser<ServiceChange> = {
  target: ({ service, state, was }) => ({
    subject: `service:${service}`,
    wasActive: state === "running" ? was : undefined,
  }),

  async reverse({ service, state, was, others = {}, reread = [] }, { services, checkAtEnd }) {
    for (const name of reread) checkAtEnd(`files of service ${name}`, (atEnd) => atEnd.services.reread(name));
    if (reread.includes(service)) return { status: "rectified", result: { action: "reread", service } };
    const action = state === "running" ? (was ? "start" : "stop") : was ? "enable" : "disable";
    const goal = (holds: boolean): Goal => (holds ? state : state === "running" ? "stopped" : "disabled");
    // What must go comes before what must come back, as the two may conflict.
    const rest = Object.entries(others).sort(([, first], [, second]) => Number(first) - Number(second));
    let isChanged = false;
    for (const [name, before] of [[service, was] as const, ...rest])
      if (await services.restore(name, goal(before))) isChanged = true;
    return { status: isChanged ? "rectified" : "asserted", result: { action, service } };
  },
};

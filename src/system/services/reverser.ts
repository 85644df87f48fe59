import type { Reverser } from "../reverser.ts";
import { GOALS } from "./goals.ts";
import { type Goal, qualifiedName } from "./manager.ts";

export interface ServiceChange {
  service: string;
  /** Whose own unit it is. */
  user?: string;
  state: "running" | "enabled" | "masked";
  /** The state before the change. The change gives the opposite, unless it only had unit files read. */
  was: boolean;
  /** The same state of the services that the change took along, as it was before. */
  others?: Record<string, boolean>;
  /** Running services that the change gave new unit files, and that must get the old ones once those are back. */
  reread?: string[];
  /** The unit that was asked for, such as `postfix`, if none of its members was running. */
  idleUmbrella?: string;
}

export const reverser: Reverser<ServiceChange> = {
  target: ({ service, user, state, was, idleUmbrella }) => ({
    subject: `service:${qualifiedName(service, user)}`,
    standsFor: idleUmbrella && `service:${qualifiedName(idleUmbrella, user)}`,
    wasActive: state === "running" ? was : undefined,
  }),

  async reverse({ service, user, state, was, others = {}, reread = [] }, system) {
    const goal = (holds: boolean): Goal => (holds ? state : GOALS[state].opposite);
    const result = { action: GOALS[goal(was)].verb, service, ...(user && { user }) };
    if (user && !(await system.accounts.findUser(user)))
      return { status: "skipped", result, reason: `There is no user "${user}" any more`, incomplete: was };
    const { services, checkAtEnd } = user
      ? await (await import("./user-units.ts")).forUser(system, user)
      : system;

    for (const name of reread) checkAtEnd(`files of service ${name}`, (atEnd) => atEnd.services.reread(name));
    if (reread.includes(service)) return { status: "rectified", result: { ...result, action: "reread" } };
    // What must go comes before what must come back, as the two may conflict.
    const rest = Object.entries(others).sort(([, first], [, second]) => Number(first) - Number(second));
    const changes = [[service, was] as const, ...rest];
    const restore = async (from: typeof services): Promise<boolean> => {
      let isChanged = false;
      for (const [name, before] of changes) if (await from.restore(name, goal(before))) isChanged = true;
      return isChanged;
    };
    // A service that the run masked and then stopped can start only once its mask is gone.
    if (goal(was) === "running" && (await services.find(service)).masked) {
      checkAtEnd(`start of service ${service}`, async (atEnd) => void (await restore(atEnd.services)));
      return { status: "rectified", result };
    }
    return { status: (await restore(services)) ? "rectified" : "asserted", result };
  },
};

import type { Reverser } from "../reverser.ts";

export interface ServiceChange {
  service: string;
  state: "running" | "enabled";
  /** The state before the change. The change gives the opposite. */
  was: boolean;
}

export const reverser: Reverser<ServiceChange> = {
  target: ({ service, state, was }) => ({
    subject: `service:${service}`,
    wasActive: state === "running" ? was : undefined,
  }),

  async reverse({ service, state, was }, { services }) {
    const action = state === "running" ? (was ? "start" : "stop") : was ? "enable" : "disable";
    // A service in a Restart= loop is neither running nor stopped.
    const { activity, enabled } = await services.find(service);
    const holds = state === "running" ? activity === (was ? "running" : "stopped") : enabled === was;
    if (!holds)
      await (state === "running" ? services.setRunning(service, was) : services.setEnabled(service, was));
    return { status: holds ? "asserted" : "rectified", result: { action, service } };
  },
};

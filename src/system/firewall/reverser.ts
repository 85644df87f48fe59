import { Missing } from "../errors.ts";
import type { Reverser } from "../reverser.ts";
import type { System } from "../system.ts";
import type { Presence, Switches } from "./backend.ts";
import { Firewall, isInstalled, subjectOf, type Tool } from "./firewall.ts";
import type { Rule } from "./rule.ts";

/** One part of a firewall, as it was before the run. */
export type Restoration = { rule: Rule; was: Presence } | { switches: Switches };

export interface FirewallChange {
  tool: Tool;
  own: Restoration;
  /**
   * The run's earlier changes whose reversal lets connections in. They go first, so that an undo which is cut short
   * never leaves, say, the firewall on and the rule for SSH gone.
   */
  first: Restoration[];
}

/** Gives whether it had to change anything. */
async function restore(system: System, firewall: Firewall, part: Restoration): Promise<boolean> {
  const { running, atBoot, policy } = (await firewall.state()).switches;
  const isThere = isInstalled(system, firewall.tool);
  const holds =
    "rule" in part
      ? await firewall.has(part.rule, part.was)
      : running === part.switches.running &&
        atBoot === part.switches.atBoot &&
        (policy === part.switches.policy || !isThere);
  if (holds) return false;
  if (!isThere)
    system.changes.needUnlessComing(
      new Missing(`${firewall.tool} is no longer installed`, "Install it again"),
    );
  await ("rule" in part ? firewall.setRule(part.rule, part.was) : firewall.setSwitches(part.switches));
  return true;
}

export const reverser: Reverser<FirewallChange> = {
  async reverse({ tool, own, first }, system) {
    const firewall = new Firewall(system, tool);
    const restored: string[] = [];
    for (const part of [...first, own])
      if (await restore(system, firewall, part)) restored.push(subjectOf(part));
    const others = restored.filter((subject) => subject !== subjectOf(own));
    return {
      status: restored.length > 0 ? "rectified" : "asserted",
      result: { action: "restore", firewall: tool, ...("rule" in own && { rule: subjectOf(own) }) },
      reason:
        others.length > 0 ? `Restored before it, to keep the host in reach: ${others.join(", ")}` : undefined,
    };
  },
};

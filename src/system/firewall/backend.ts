import fs from "node:fs";
import { explain, unless } from "../errors.ts";
import type { System } from "../system.ts";
import type { Rule } from "./rule.ts";

export const ACCEPT = "ACCEPT";

/** Stored in journals, as is `Presence`. */
export interface Switches {
  running: boolean;
  atBoot: boolean;
  /** What happens to a connection that no rule matches: `ACCEPT`, or the firewall's own word for a refusal. */
  policy: string;
  /** What else the back end needs in order to put them back. */
  details?: Record<string, string>;
}

export interface Presence {
  /** In the firewall's files. */
  saved: boolean;
  /** In the kernel. It means nothing while the firewall is not running. */
  live: boolean;
  /** How and where the firewall had it written, so that undo can put it back the same. */
  forms?: string[];
}

export const ABSENT: Presence = { saved: false, live: false };

export interface FirewallState {
  switches: Switches;
  /** False when the kernel has drifted from the files in more than single rules. */
  isIntact: boolean;
  /** By name. */
  rules: Record<string, Presence>;
  /** Ports that are open in a way that Trowel does not manage. `through` names it. */
  openings?: { rule: Rule; through: string }[];
}

/** The setters are called inside `changes.make`, and write files past the journal: the reverser undoes them. */
export interface Backend {
  /** The policy for `incoming: "deny"`. */
  denial: string;
  read(system: System): Promise<FirewallState>;
  setRule(system: System, now: FirewallState, rule: Rule, wanted: Presence): Promise<void>;
  setSwitches(system: System, now: FirewallState, wanted: Switches): Promise<void>;
}

export function textOf(file: string): string {
  try {
    return unless(["ENOENT"], () => fs.readFileSync(file, "utf8")) ?? "";
  } catch (error) {
    throw explain(error, `read ${file}`);
  }
}

/** The value of `NAME=value` in a file of shell variables. */
export const settingIn = (file: string, name: string): string | undefined =>
  [...textOf(file).matchAll(new RegExp(`^${name}=["']?([\\w-]*)`, "gm"))].at(-1)?.[1];

export async function isUnit(
  { processes }: System,
  state: "active" | "enabled",
  unit: string,
): Promise<boolean> {
  const { stdout } = await processes.run(["systemctl", `is-${state}`, unit], { accept: "any" });
  return stdout.trim() === state;
}

/** Gathers what a back end finds, in its files and in the kernel. */
export function presences(saved: string[], live: string[]): Record<string, Presence> {
  return Object.fromEntries(
    [...saved, ...live].map((name) => [name, { saved: saved.includes(name), live: live.includes(name) }]),
  );
}

import { errorMessage } from "../errors.ts";
import type { Reversed, Reverser } from "../reverser.ts";
import type { System } from "../system.ts";
import { liveName, renameRunningHost } from "./hostname.ts";
import { liveValue, restoreSysctl } from "./sysctl.ts";
import { isSame } from "./sysctl-values.ts";
import { macosZone, rereadZone, timezoneBackend } from "./timezone.ts";

/** A running value. What makes it last is in files, which have entries of their own. */
export type SettingChange =
  | { setting: "hostname"; before: string; after: string }
  | { setting: "sysctl"; name: string; before: string; after: string; companions: Record<string, string> }
  /** On Linux the files are all there is, so it has no values. */
  | { setting: "timezone"; before?: string; after?: string };

interface Running {
  what: string;
  is(value: string): Promise<boolean>;
  restore(value: string): Promise<void>;
}

function runningOf(change: SettingChange, system: System): Running {
  if (change.setting === "sysctl") {
    const { name, companions } = change;
    return {
      what: `the running value of ${name}`,
      is: async (value) => isSame(name, await liveValue(system, name), value),
      restore: (value) => restoreSysctl(system, { name, value }, companions),
    };
  }
  if (change.setting === "hostname") {
    return {
      what: "the running hostname",
      is: async (value) => (await liveName(system)) === value,
      restore: (value) => renameRunningHost(system, value),
    };
  }
  return {
    what: "the time zone",
    is: async (value) => (await macosZone(system)) === value,
    restore: (value) => timezoneBackend(system).set(value),
  };
}

export const reverser: Reverser<SettingChange> = {
  target: (change) => ({ subject: `setting:${"name" in change ? change.name : change.setting}` }),

  async reverse(change, system, { forced }): Promise<Reversed> {
    const { before, after } = change;
    const result = { action: "restore", setting: "name" in change ? change.name : change.setting };
    if (before === undefined || after === undefined) {
      system.checkAtEnd("time zone", rereadZone);
      return { status: "rectified", result };
    }
    const running = runningOf(change, system);
    if (await running.is(before)) return { status: "asserted", result };
    if (!forced && !(await running.is(after)))
      return { status: "skipped", result, conflict: `${running.what} was changed` };
    try {
      await running.restore(before);
    } catch (error) {
      // Some kernel settings go only one way until the next boot.
      if (change.setting !== "sysctl") throw error;
      return { status: "skipped", result, reason: errorMessage(error), incomplete: true };
    }
    return { status: "rectified", result };
  },
};

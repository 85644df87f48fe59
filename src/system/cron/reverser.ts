import type { Reverser } from "../reverser.ts";
import { digestOfCrontab, installCrontab, listCrontab } from "./crontab-program.ts";

/** Null stands for no crontab at all. */
export interface CrontabChange {
  user: string;
  before: string | null;
  /** A digest, as a new job may hold a secret. */
  after: string;
}

export const reverser: Reverser<CrontabChange> = {
  target: ({ user }) => ({ subject: `crontab:${user}` }),

  async reverse({ user: name, before, after }, system, { forced, keep }) {
    const result = { action: before === null ? "remove" : "restore", crontab: name };
    const user = await system.accounts.needUser(name);
    const now = (await listCrontab(system, user)) ?? null;
    if (now === before) return { status: "asserted", result };
    const isForeign = now === null || (await digestOfCrontab(now)) !== after;
    if (isForeign && !forced)
      return { status: "skipped", result, conflict: `the crontab of ${name} was changed` };
    const kept = isForeign && now && !system.previewing ? keep(`crontab-${name}`, now) : undefined;
    // The diff shows no lines: an undo cannot tell which of them hold secrets.
    await installCrontab(system, user, before ?? undefined);
    if (!kept) return { status: "rectified", result };
    return { status: "rectified", result: { ...result, kept }, reason: `What was there is kept in ${kept}` };
  },
};

import type { Reverser } from "../../reverser.ts";
import type { Bystander } from "../home.ts";
import { FIELDS, type Group, type User } from "../lookup.ts";
import { impossible } from "./group.ts";
import { runningAs } from "./processes.ts";

export interface UserChanged {
  before: User;
  after: User;
  joined: string[];
  left: Pick<Group, "name" | "gid">[];
  bystanders: Bystander[];
}

export const reverser: Reverser<UserChanged> = {
  target: ({ before }) => ({ subject: `user:${before.name}` }),

  async reverse({ before, after, joined, left, bystanders }, system, { forced }) {
    const { accounts, files, changes } = system;
    const { name } = before;
    const result = { action: "restore", user: name };
    const now = await accounts.findUser(name);
    if (!now)
      return {
        status: "skipped",
        result,
        conflict: `the user ${name} was removed`,
        reason: "The user is gone",
      };

    const fields = FIELDS.filter((field) => before[field] !== after[field] && now[field] !== before[field]);
    const wanted: User = { ...now, ...Object.fromEntries(fields.map((field) => [field, before[field]])) };
    const running = fields.includes("uid") || fields.includes("homeDir") ? await runningAs(system, now) : "";
    if (running) return impossible(result, running, forced);

    const [joins, leaves, lost]: [Group[], Group[], string[]] = [[], [], []];
    for (const key of joined) {
      const group = await accounts.findGroup(key);
      if (group?.members.includes(name)) leaves.push(group);
    }
    for (const old of left) {
      const group = await accounts.findGroup(old.name);
      if (group?.gid !== old.gid) lost.push(old.name);
      else if (!group.members.includes(name)) joins.push(group);
    }
    const field = fields.find((field) => now[field] !== after[field]);
    const loss = lost.length > 0 ? `the group ${lost.join(", ")} was removed or renumbered` : undefined;
    const conflict = field ? `the ${field} of the user ${name} was changed` : loss;
    if (conflict && !forced) return { status: "skipped", result, conflict };

    const users = await accounts.users();
    // The ids go first, because usermod gives them to the files of the home that the user ends up with.
    const renumbered = { ...wanted, homeDir: now.homeDir };
    await users.modify(now, { after: renumbered, joins, leaves });
    await users.modify(renumbered, { after: wanted, joins: [], leaves: [] });
    for (const { path, ...owner } of bystanders) {
      const { path: real, entry } = files.resolve(path, false);
      const isReowned = (id: "uid" | "gid"): boolean => owner[id] === undefined || entry?.[id] === before[id];
      if (real === path && isReowned("uid") && isReowned("gid"))
        await files.setAttributes(path, owner, false);
    }
    if (loss) return { status: "skipped", result, reason: loss, incomplete: true };
    return { status: changes.count > 0 ? "rectified" : "asserted", result };
  },
};

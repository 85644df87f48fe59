import type { Reversed, Reverser } from "../../reverser.ts";
import type { System } from "../../system.ts";
import type { Group } from "../lookup.ts";
import { PredictedAccounts } from "../predicted-accounts.ts";
import { Shadow } from "../shadow.ts";
import type { GroupRecord } from "../shadow-records.ts";

/** A group that was added has no `before`, and one that was deleted has no `gid`. */
export interface GroupChange {
  group: string;
  before?: GroupRecord;
  gid?: number;
  /** As `groupadd` made it, maybe with another id than expected. */
  after?: Group;
}

/** Who has come to depend on a group, beside `owner`. */
export async function groupUse(system: System, group: Group, owner?: string): Promise<string | undefined> {
  const predicted = await PredictedAccounts.of(system, new Shadow(system));
  const others = (names: string[]): string => names.filter((name) => name !== owner).join(", ");
  const [followers, members] = [others(predicted.followers(group.gid)), others(group.members)];
  if (followers) return `the group ${group.name} has become the primary group of ${followers}`;
  return members ? `the group ${group.name} has gained ${members}` : undefined;
}

/** Why a group cannot have its old name and id back. */
export async function groupRival({ accounts }: System, { name, gid }: Group): Promise<string | undefined> {
  const [namesake, holder] = [await accounts.findGroup(name), await accounts.findGroup(gid)];
  if (namesake) return namesake.gid === gid ? undefined : `another group named ${name} was added`;
  return holder && `the gid ${gid} was given to ${holder.name}`;
}

/** Gives whether it had to. Members who have been deleted since stay out, or their namesakes would be let in. */
export async function bringGroupBack(system: System, record: GroupRecord): Promise<boolean> {
  const { accounts, changes } = system;
  const existing = async (names: string[]): Promise<string[]> => {
    const users = await Promise.all(names.map((name) => accounts.findUser(name)));
    return names.filter((_, index) => users[index]);
  };
  const { name, gid } = record;
  const [now, old] = [await accounts.findGroup(name), await existing(record.members)];
  if (now && old.every((member) => now.members.includes(member))) return false;
  const members = [...new Set([...old, ...(now?.members ?? [])])];
  const backend = new Shadow(system);
  const predicted = await PredictedAccounts.of(system, backend);
  predicted.group(now, { name, gid, members });
  await changes.make(
    { action: `add the group ${name}`, predicts: predicted.predicts, fullyPredicted: true },
    async () => {
      if (!now) await backend.addGroup(record, { gid });
      const administrators = await existing(record.administrators);
      await backend.records.fillGroup({ ...record, members, administrators });
    },
  );
  return true;
}

/** For what `--force` cannot override. */
export function impossible(result: Reversed["result"], conflict: string, forced: boolean): Reversed {
  if (forced) throw new Error(`Cannot ${result.action} ${result.user ?? result.group}: ${conflict}`);
  return { status: "skipped", result, conflict };
}

export const reverser: Reverser<GroupChange> = {
  target: ({ group }) => ({ subject: `group:${group}` }),

  async reverse({ group: name, before, gid, after }, system, { forced }) {
    const { accounts } = system;
    const result = { action: before ? "restore" : "remove", group: name };
    if (before && gid === undefined) {
      const rival = await groupRival(system, before);
      if (rival) return impossible(result, rival, forced);
      return { status: (await bringGroupBack(system, before)) ? "rectified" : "asserted", result };
    }
    const now = await accounts.findGroup(name);
    if (now?.gid === before?.gid) return { status: "asserted", result };
    if (!now)
      return { status: "skipped", result, conflict: `the group ${name} was removed`, reason: "It is gone" };
    const use = before ? undefined : await groupUse(system, now);
    const conflict = now.gid === (after?.gid ?? gid) ? use : `the gid of ${name} was changed`;
    if (conflict && !forced) return { status: "skipped", result, conflict };
    const groups = await accounts.groups();
    await (before ? groups.changeGid(now, before.gid) : groups.delete(now));
    return { status: "rectified", result };
  },
};

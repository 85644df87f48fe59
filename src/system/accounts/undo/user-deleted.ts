import type { Reverser } from "../../reverser.ts";
import { FIELDS, type Group, type User } from "../lookup.ts";
import { Passwords } from "../passwords.ts";
import { PredictedAccounts } from "../predicted-accounts.ts";
import { Shadow } from "../shadow.ts";
import type { GroupRecord, UserRecord } from "../shadow-records.ts";
import { bringGroupBack, groupRival, impossible } from "./group.ts";

export interface UserDeleted extends UserRecord {
  user: User;
  /** The group of the user's name, which may have gone too. */
  ownGroup?: GroupRecord;
}

export const reverser: Reverser<UserDeleted> = {
  target: ({ user }) => ({ subject: `user:${user.name}`, wasActive: true }),

  async reverse({ user, ownGroup, ...record }, system, { forced }) {
    const { accounts, changes } = system;
    const { name, uid, gid } = user;
    const result = { action: "restore", user: name };
    const [now, holder] = [await accounts.findUser(name), await accounts.findUser(uid)];
    const { passwords } = await accounts.users();
    const isSame = now && FIELDS.every((field) => now[field] === user[field]);
    const hasHash = (hash?: string): Promise<boolean> => passwords.are(name, { hash });
    // An undo that was killed leaves the user without a password. One who has another is someone else.
    if (now && !(isSame && ((await hasHash(record.login.hash)) || (await hasHash("!")))))
      return impossible(result, `another user named ${name} was added`, forced);
    if (!now && holder) return impossible(result, `the uid ${uid} was given to ${holder.name}`, forced);
    const rival = ownGroup
      ? await groupRival(system, ownGroup)
      : !(await accounts.findGroup(gid)) && `the primary group of ${name}, ${gid}, was removed`;
    if (rival) return impossible(result, rival, forced);

    const [joins, lost]: [Group[], string[]] = [[], []];
    const listed = record.groups.filter((group) => group.name !== ownGroup?.name);
    for (const old of listed) {
      const group = await accounts.findGroup(old.name);
      if (group?.gid !== old.gid) lost.push(old.name);
      else if (!group.members.includes(name)) joins.push(group);
    }
    const loss = lost.length > 0 ? `the group ${lost.join(", ")} was removed or renumbered` : undefined;
    if (loss && !forced) return { status: "skipped", result, conflict: loss };
    if (now && joins.length === 0 && (await passwords.are(name, record.login)))
      return { status: "asserted", result };

    if (ownGroup && !(await accounts.findGroup(name))) await bringGroupBack(system, ownGroup);
    if (ownGroup?.members.includes(name)) joins.push(await accounts.needGroup(name));
    const backend = new Shadow(system);
    const predicted = await PredictedAccounts.of(system, backend);
    predicted.user(now, user);
    predicted.join(name, joins);
    await changes.make(
      {
        action: `add the user ${name}`,
        predicts: [...predicted.predicts, ...(await Passwords.predictsForNew(name, record.login))],
        fullyPredicted: true,
      },
      async () => {
        if (!now) await backend.records.addBareUser(user);
        await backend.records.fillUser(name, { ...record, groups: joins });
      },
    );
    return loss
      ? { status: "skipped", result, reason: loss, incomplete: true }
      : { status: "rectified", result };
  },
};

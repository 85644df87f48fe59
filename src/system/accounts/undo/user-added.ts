import fs from "node:fs";
import { dirname } from "node:path";
import { wouldHaveNoCrontab } from "../../cron/crontab-program.ts";
import { findMountPoint } from "../../files/mounts.ts";
import type { Reverser } from "../../reverser.ts";
import type { System } from "../../system.ts";
import { jobFiles, mailboxOf } from "../leftovers.ts";
import { FIELDS, type User } from "../lookup.ts";
import { PredictedAccounts } from "../predicted-accounts.ts";
import { Shadow } from "../shadow.ts";
import type { GroupRecord } from "../shadow-records.ts";
import { bringGroupBack, groupUse, impossible } from "./group.ts";
import { runningAs } from "./processes.ts";

export interface UserAdded {
  user: User;
  /** As `useradd` made it. That passes over the ids of a directory server, so they may not be those expected. */
  after?: User;
  groups: string[];
  /** The group of the user's name, if it was there before. `userdel` takes it along all the same. */
  oldGroup?: GroupRecord;
  /** The folders that were made for the home, itself first. */
  folders: string[];
  /** The jobs and the mailbox that an earlier user had left. */
  inherited: string[];
}

function gainedJobs(system: System, user: User, { inherited }: UserAdded): string[] {
  const isGone = (path: string): boolean =>
    path.startsWith("/var/spool/cron/") &&
    path.endsWith(`/${user.name}`) &&
    wouldHaveNoCrontab(system, user.name);
  return jobFiles(system.files, user).filter((path) => !inherited.includes(path) && !isGone(path));
}

async function laterChange(system: System, now: User, added: UserAdded): Promise<string | undefined> {
  const { name } = now;
  const field = FIELDS.find((field) => now[field] !== added.user[field]);
  if (field) return `the ${field} of the user ${name} was changed`;
  const { groups } = (await PredictedAccounts.of(system, new Shadow(system))).roster;
  const joined = groups.find((group) => group.members.includes(name) && !added.groups.includes(group.name));
  if (joined) return `${name} was added to the group ${joined.name}`;
  const { passwords } = await system.accounts.users();
  // Red Hat's useradd writes the lock twice, which counts as the same.
  if (!(await passwords.are(name, { hash: "!" }))) return `${name} was given a password`;
  const [job] = gainedJobs(system, now, added);
  if (job) return `${name} has gained ${job}`;
  const own = groups.find((group) => group.name === name && group.gid === now.gid);
  return own && !added.oldGroup ? groupUse(system, own, name) : undefined;
}

/** Whether the home holds nothing but copies of the skeleton's files. */
async function isUnused(system: System, { homeDir, uid }: User): Promise<boolean> {
  const { files } = system;
  const { skeleton } = new Shadow(system).defaults(false);
  const { path: home, entry } = files.resolve(homeDir, false);
  if (entry?.type !== "directory" || entry.uid !== uid || findMountPoint([home])) return false;
  for (const { path, entry } of files.walk(home)) {
    const model = files.resolve(skeleton + path.slice(home.length), false);
    // useradd points a link into the skeleton at the home instead.
    const target = model.entry?.target?.replace(`${skeleton}/`, () => `${homeDir}/`);
    if (model.entry?.type !== entry.type || target !== entry.target || findMountPoint([path])) return false;
    if (entry.type === "file" && !(await files.haveSameContent(path, model.path))) return false;
  }
  return true;
}

/** The journals that the user's workers kept, which the next user with this id would inherit. */
function spentJournals({ files }: System, uid: number): string[] {
  const has = (path: string): boolean => files.resolve(path, false).entry !== undefined;
  return [`/var/tmp/trowel-${uid}`, `/tmp/trowel-${uid}`].filter((folder) => {
    const { entry } = files.resolve(folder, false);
    if (entry?.type !== "directory" || entry.uid !== uid || has(`${folder}/kept`)) return false;
    const runs = has(`${folder}/runs`) ? files.list(`${folder}/runs`) : [];
    return runs.every((run) => has(`${folder}/runs/${run}/spent`));
  });
}

/** Gives whether the home has to stay. */
async function removeHome(system: System, { user, folders }: UserAdded): Promise<boolean> {
  const { files, changes } = system;
  if (folders.length === 0 || !files.resolve(user.homeDir, false).entry) return false;
  if (!(await isUnused(system, user))) return true;
  await changes.privately(() => files.remove(user.homeDir));
  for (let parent = dirname(user.homeDir); folders.includes(parent); parent = dirname(parent)) {
    if (files.list(parent).length > 0) break;
    await files.remove(parent);
  }
  return false;
}

export const reverser: Reverser<UserAdded> = {
  target: ({ user }) => ({ subject: `user:${user.name}`, wasActive: false }),

  async reverse(expected, system, { forced }) {
    const added = { ...expected, user: expected.after ?? expected.user };
    const { accounts, files, changes } = system;
    const { name, uid, homeDir } = added.user;
    const result = { action: "remove", user: name };
    const now = await accounts.findUser(name);
    if (now) {
      const running = await runningAs(system, now);
      if (running) return impossible(result, running, forced);
      const conflict = await laterChange(system, now, added);
      if (conflict && !forced) return { status: "skipped", result, conflict };
      await (await accounts.users()).erase(now, `delete the user ${name}`);
    }
    if (added.oldGroup && !(await accounts.findGroup(name))) await bringGroupBack(system, added.oldGroup);
    if (await accounts.findUser(uid)) return { status: now ? "rectified" : "asserted", result };

    const homeStays = await removeHome(system, added);
    const mailbox = mailboxOf(files, added.user);
    if (mailbox && !added.inherited.includes(mailbox) && files.need(mailbox, "file").entry.size === 0)
      await files.remove(mailbox);
    if (!system.previewing)
      for (const folder of spentJournals(system, uid)) fs.rmSync(folder, { recursive: true });
    const jobs = gainedJobs(system, added.user, added);
    const kept = [...(homeStays ? [homeDir] : []), ...jobs];
    return {
      status: changes.count > 0 ? "rectified" : "asserted",
      result: kept.length > 0 ? { ...result, kept } : result,
      reason:
        kept.length > 0
          ? `What the user has gained is kept, and still belongs to the uid ${uid}: ${kept.join(", ")}`
          : undefined,
    };
  },
};

import { claim, isClaimed, warnOfRivalry } from "../claims.ts";
import { Unknowable } from "../errors.ts";
import type { System } from "../system.ts";
import type { Backend, Defaults, WantedUser } from "./backend.ts";
import { isPast } from "./expiry.ts";
import { warnOfLostSudo } from "./groups.ts";
import {
  hasHome,
  homeRemovalObstacle,
  makeHome,
  missingFolders,
  planReowning,
  warnIfUnwritable,
} from "./home.ts";
import { jobFiles, mailboxOf, warnOfInheritance, warnOfSudoRules } from "./leftovers.ts";
import { FIELDS, type Group, type User } from "./lookup.ts";
import { Passwords } from "./passwords.ts";
import { PredictedAccounts } from "./predicted-accounts.ts";
import { type Difference, differenceOf, groupsToJoin, groupsToLeave, valuesOf } from "./user-difference.ts";

/** Changes users. What the platform's tools would refuse is refused here first, so that a preview says so too. */
export class Users {
  readonly passwords: Passwords;
  readonly #system: System;
  readonly #backend: Backend;

  constructor(system: System, backend: Backend) {
    this.#system = system;
    this.#backend = backend;
    this.passwords = new Passwords(system, backend);
  }

  async isAsWanted(wanted: WantedUser): Promise<boolean> {
    const system = this.#system;
    const { user: name, passwordHash, expires, createHome } = wanted;
    // First, so that a platform without such hashes refuses before a user is half made.
    const hasHash =
      passwordHash === undefined ||
      claim(
        system,
        `the password of ${name}`,
        passwordHash,
        await this.passwords.hasHash(name, passwordHash),
      );
    const hasExpiry =
      expires === undefined ||
      claim(
        system,
        `the expiry of ${name}`,
        isPast(expires) ? "past" : expires,
        (await this.passwords.expiry(name)) === expires,
      );
    const user = await system.accounts.findUser(name);
    if (!claim(system, `the user ${name}`, "present", user !== undefined) || !user) {
      this.#claimFields(wanted, () => true);
      this.#claimGroups(wanted, undefined);
      return false;
    }
    const difference = await differenceOf(system, user, wanted);
    this.#claimGroups(wanted, difference);
    this.#claimFields(wanted, (field) => !difference || difference.after[field] === user[field]);
    if (!hasHash || !hasExpiry || difference || (createHome && !hasHome(system.files, user))) return false;
    // After a change, this assertion has said so already.
    if (createHome && system.changes.count === 0) await warnIfUnwritable(system, user);
    return true;
  }

  #claimFields(wanted: WantedUser, holds: (field: (typeof FIELDS)[number]) => boolean): void {
    for (const field of FIELDS) {
      const value = field === "gid" ? (wanted.group ?? wanted.gid) : wanted[field];
      if (value !== undefined)
        claim(this.#system, `the ${field} of the user ${wanted.user}`, value, holds(field));
    }
  }

  #claimGroups({ user, groups = [], notInGroups = [] }: WantedUser, difference?: Difference): void {
    const claimAll = (keys: (string | number)[], state: string, wrong: Group[] = []): void => {
      for (const key of keys) {
        const holds = !wrong.some(({ name, gid }) => key === name || key === gid);
        claim(this.#system, `whether ${user} is in the group ${key}`, state, holds);
      }
    };
    claimAll(groups, "in", difference?.joins);
    claimAll(notInGroups, "out", difference?.leaves);
  }

  async makeAsWanted(wanted: WantedUser): Promise<void> {
    const { user: name, passwordHash, expires } = wanted;
    const user = await this.#system.accounts.findUser(name);
    await (user ? this.#change(user, wanted) : this.#add(wanted));
    // Before the password, which stays locked for as long as the user is disabled.
    if (expires !== undefined && (await this.passwords.expiry(name)) !== expires)
      await this.passwords.setExpiry(name, expires);
    if (passwordHash !== undefined && !(await this.passwords.hasHash(name, passwordHash)))
      await this.passwords.setHash(name, passwordHash);
    const wantsHome = wanted.createHome ?? (!user && !wanted.system);
    const made = wantsHome ? await this.#system.accounts.findUser(name) : undefined;
    if (made) await warnIfUnwritable(this.#system, made);
  }

  async delete(user: User, removeHome: boolean): Promise<void> {
    const { files, changes, accounts } = this.#system;
    const { name, homeDir } = user;
    const action = `delete the user ${name}${removeHome ? ` and ${homeDir}` : ""}`;
    const { roster } = await this.#begin(action);
    const obstacle = removeHome && homeRemovalObstacle(this.#system, user, roster);
    if (obstacle)
      throw new Error(`Refusing to remove the home ${homeDir}: ${obstacle}. Leave out removeHome`);
    this.#doubtIfBusy(user);
    const own = await this.erase(user, action);
    const ownsUid = !roster.users.some((other) => other.uid === user.uid && other.name !== name);
    for (const path of jobFiles(files, user, ownsUid)) await files.remove(path);
    for (const path of removeHome ? [homeDir, mailboxOf(files, user)] : [])
      if (path) await changes.privately(() => files.remove(path));
    warnOfSudoRules(this.#system, name);
    // userdel cannot be told to leave the user's own group.
    if (own && isClaimed(this.#system, `the group ${name}`, "present") && !(await accounts.findGroup(name)))
      await (await accounts.groups()).add(name, { gid: own.gid });
  }

  /** Deletes the account and none of its files. Gives the user's own group, which may have gone with it. */
  async erase(user: User, action: string): Promise<Group | undefined> {
    const { name } = user;
    const { records } = this.#backend;
    const predicted = await this.#begin(action);
    const { groups } = predicted.roster;
    const own = groups.find((group) => group.name === name && group.gid === user.gid);
    const data = records && { user, ownGroup: own && records.group(own), ...records.user(name, groups) };
    predicted.user(user, undefined);
    predicted.leave(
      name,
      groups.filter(({ members }) => members.includes(name)),
    );
    const isUnused =
      own?.members.every((member) => member === name) && predicted.followers(user.gid).length === 0;
    if (isUnused && this.#backend.defaults(false).sharedGroup === undefined) predicted.group(own, undefined);
    await this.#system.changes.make(
      {
        action,
        values: valuesOf(user, undefined),
        predicts: predicted.predicts,
        fullyPredicted: true,
        undo: data && { kind: "user deleted", data },
      },
      () => this.#backend.deleteUser(user),
    );
    return own;
  }

  /** Does nothing if nothing differs. */
  async modify(before: User, { after, joins, leaves }: Difference): Promise<void> {
    const { files, changes } = this.#system;
    const { name } = before;
    const action = `change the user ${name}`;
    const needsUsermod = joins.length > 0 || FIELDS.some((field) => after[field] !== before[field]);
    if (!needsUsermod && leaves.length === 0) return;
    const predicted = await this.#begin(action, after.uid === before.uid ? undefined : after.uid);
    const { foresee, bystanders = [] } = this.#backend.reownsHome ? planReowning(files, before, after) : {};
    predicted.user(before, after);
    predicted.join(name, joins);
    predicted.leave(name, leaves);
    const left = leaves.map(({ name, gid }) => ({ name, gid }));
    const data = { before, after, joined: joins.map((group) => group.name), left, bystanders };
    await changes.make(
      {
        action,
        values: valuesOf(before, after, joins, leaves),
        predicts: predicted.predicts,
        foresee,
        fullyPredicted: true,
        undo: this.#backend.records && { kind: "user changed", data },
      },
      async () => {
        if (needsUsermod) await this.#backend.changeUser(before, after, joins);
        for (const group of leaves) await this.#backend.leaveGroup(name, group.name);
      },
    );
  }

  async #add(wanted: WantedUser): Promise<void> {
    const { files, changes } = this.#system;
    const { user: name, system: isSystem = false, createHome: makesHome = !isSystem } = wanted;
    const action = `add the user ${name}`;
    this.#backend.checkName?.(name);
    const predicted = await this.#begin(action, wanted.uid);
    const defaults = this.#backend.defaults(isSystem);
    const { uid = predicted.nextUid(defaults.uids), comment = "" } = wanted;
    const { shell = defaults.shell, homeDir = `${defaults.homes}/${name}` } = wanted;

    const existing = await this.#primaryGroup(wanted, defaults);
    const primary = existing ?? {
      name,
      gid: await this.#ownGid(uid, wanted, defaults, predicted),
      members: [],
    };
    const user = { name, uid, gid: primary.gid, comment, homeDir, shell };
    // The user's own group is not there yet, and may be listed all the same.
    const listed = wanted.groups?.filter((key) => existing || key !== name);
    const joins = await groupsToJoin(this.#system, user, listed);
    await groupsToLeave(this.#system, user, wanted);
    const hadHome = hasHome(files, user);
    const { records } = this.#backend;
    const data = records && {
      user,
      groups: joins.map((group) => group.name),
      oldGroup: existing?.name === name ? records.group(existing) : undefined,
      folders: makesHome ? missingFolders(files, homeDir) : [],
      inherited: [...jobFiles(files, user), mailboxOf(files, user) ?? []].flat(),
    };
    if (!existing && isClaimed(this.#system, `the group ${name}`, "absent"))
      warnOfRivalry(this.#system, `the group ${name}`);
    if (!existing) predicted.group(undefined, primary);
    predicted.user(undefined, user);
    predicted.join(name, joins);
    await changes.make(
      {
        action,
        values: valuesOf(undefined, user, joins),
        predicts: [...predicted.predicts, ...(await Passwords.predictsForNew(name))],
        foresee: makesHome ? () => makeHome(files, user, defaults) : undefined,
        fullyPredicted: true,
        undo: data && { kind: "user added", data },
        outcome: data && (() => this.#system.accounts.findUser(name)),
      },
      () => this.#backend.addUser({ user, wanted, makesGroup: !existing, makesHome, joins }),
    );
    const added = (await this.#system.accounts.findUser(name)) ?? user;
    warnOfInheritance(this.#system, added, defaults.homes, hadHome);
  }

  /** Undefined when the new user gets a new group. */
  async #primaryGroup(wanted: WantedUser, { sharedGroup }: Defaults): Promise<Group | undefined> {
    const { accounts } = this.#system;
    const key = wanted.group ?? wanted.gid ?? sharedGroup;
    return key === undefined ? accounts.findGroup(wanted.user) : accounts.needGroup(key);
  }

  /** A user's own group takes the user's id where it can. */
  async #ownGid(
    uid: number,
    wanted: WantedUser,
    { gids }: Defaults,
    predicted: PredictedAccounts,
  ): Promise<number> {
    const fits = uid >= (wanted.system ? 1 : gids.min) && uid <= gids.max;
    return fits && !(await this.#system.accounts.findGroup(uid)) ? uid : predicted.nextGid(gids);
  }

  async #change(before: User, wanted: WantedUser): Promise<void> {
    const { files, login } = this.#system;
    const difference = await differenceOf(this.#system, before, wanted);
    const after = difference?.after ?? before;
    if (after.name === login.name && after.shell !== before.shell && !files.resolve(after.shell).entry)
      throw new Error(
        `Refusing to give ${after.name}, who is running Trowel, the shell ${after.shell}: it does not exist, ` +
          "so the next login would fail. Install it first",
      );
    if (after.uid !== before.uid || after.homeDir !== before.homeDir) this.#doubtIfBusy(before);
    if (difference) await this.modify(before, difference);
    for (const group of difference?.leaves ?? []) warnOfLostSudo(this.#system, before.name, group.name);
    const needsHome = wanted.createHome ?? (after.homeDir !== before.homeDir && !wanted.system);
    if (needsHome && !hasHome(files, after)) {
      this.#system.needRoot(`make the home of ${after.name}`);
      await makeHome(files, after, this.#backend.defaults(wanted.system ?? false));
    }
  }

  /** A real run leaves this to the tools. A preview cannot know whether an earlier step would end the process. */
  #doubtIfBusy({ name, uid }: User): void {
    const pid = this.#system.previewing ? this.#backend.blockingProcess?.(uid) : undefined;
    if (pid)
      throw new Unknowable(`A real run fails unless the processes of ${name}, such as ${pid}, end first`);
  }

  async #begin(action: string, newUid?: number): Promise<PredictedAccounts> {
    const holder = newUid === undefined ? undefined : await this.#system.accounts.findUser(newUid);
    if (holder)
      throw new Error(`Cannot ${action}: the uid ${newUid} belongs to ${holder.name}. Choose another`);
    this.#system.needRoot(action);
    return PredictedAccounts.of(this.#system, this.#backend);
  }
}

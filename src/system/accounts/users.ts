import { basename, dirname, normalize } from "node:path";
import type { Change } from "../changes.ts";
import { claim, isClaimed, warnOfRivalry } from "../claims.ts";
import { Unknowable } from "../errors.ts";
import type { System } from "../system.ts";
import type { Backend, Defaults, WantedUser } from "./backend.ts";
import { hasHome, homeRemovalObstacle, makeHome, reownHome, warnIfUnwritable } from "./home.ts";
import { jobFiles, warnOfInheritance, warnOfSudoRules } from "./leftovers.ts";
import type { Group, User } from "./lookup.ts";
import { Passwords } from "./passwords.ts";
import { PredictedAccounts } from "./predicted-accounts.ts";

const FIELDS = ["uid", "gid", "shell", "homeDir", "comment"] as const;

const tidy = (path: string): string => normalize(`${path}/`);

function valuesOf(before: User | undefined, after: User | undefined, joins: Group[] = []): Change["values"] {
  const shown = <T>(value: T): T | undefined => (value === "" ? undefined : value);
  return {
    ...Object.fromEntries(FIELDS.map((field) => [field, [shown(before?.[field]), shown(after?.[field])]])),
    "added to groups": [undefined, shown(joins.map(({ name }) => name).join(", "))],
  };
}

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
    const { user: name, passwordHash, createHome } = wanted;
    // First, so that a platform without such hashes refuses before a user is half made.
    const hasHash =
      passwordHash === undefined ||
      claim(
        system,
        `the password of ${name}`,
        passwordHash,
        await this.passwords.hasHash(name, passwordHash),
      );
    const user = await system.accounts.findUser(name);
    if (!claim(system, `the user ${name}`, "present", user !== undefined) || !user) {
      this.#claimFields(wanted, () => true);
      return false;
    }
    const difference = await this.#difference(user, wanted);
    this.#claimFields(wanted, (field) => !difference || difference.after[field] === user[field]);
    if (!hasHash || difference || (createHome && !hasHome(system.files, user))) return false;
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

  async makeAsWanted(wanted: WantedUser): Promise<void> {
    const { user: name, passwordHash } = wanted;
    const user = await this.#system.accounts.findUser(name);
    await (user ? this.#change(user, wanted) : this.#add(wanted));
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
    const predicted = await this.#begin(action);
    const obstacle = removeHome && homeRemovalObstacle(files, user, predicted.roster);
    if (obstacle)
      throw new Error(`Refusing to remove the home ${homeDir}: ${obstacle}. Leave out removeHome`);

    this.#doubtIfBusy(user);
    predicted.user(user, undefined);
    for (const group of predicted.roster.groups.filter(({ members }) => members.includes(name)))
      predicted.group(group, { ...group, members: group.members.filter((member) => member !== name) });
    const own = predicted.roster.groups.find((group) => group.name === name && group.gid === user.gid);
    const isUnused = own?.members.length === 0 && predicted.followers(user.gid).length === 0;
    if (isUnused && this.#backend.defaults(false).sharedGroup === undefined) predicted.group(own, undefined);
    await changes.make(
      {
        action,
        values: valuesOf(user, undefined),
        predicts: predicted.predicts,
        foresee: removeHome ? () => files.remove(homeDir) : undefined,
        fullyPredicted: true,
      },
      () => this.#backend.deleteUser(user, removeHome),
    );
    const ownsUid = !predicted.roster.users.some(({ uid }) => uid === user.uid);
    for (const path of jobFiles(files, user, ownsUid)) await files.remove(path);
    warnOfSudoRules(this.#system, name);
    // userdel cannot be told to leave the user's own group.
    if (own && isClaimed(this.#system, `the group ${name}`, "present") && !(await accounts.findGroup(name)))
      await (await accounts.groups()).add(name, { gid: own.gid });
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
    const joins = await this.#groupsToJoin(user, listed);
    const hadHome = hasHome(files, user);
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
    const { files, changes } = this.#system;
    const action = `change the user ${before.name}`;
    const { after = before, joins } = (await this.#difference(before, wanted)) ?? {};
    if (joins) {
      if (
        after.name === this.#system.login.name &&
        after.shell !== before.shell &&
        !files.resolve(after.shell).entry
      )
        throw new Error(
          `Refusing to give ${after.name}, who is running Trowel, the shell ${after.shell}: it does not exist, ` +
            "so the next login would fail. Install it first",
        );
      const predicted = await this.#begin(action, after.uid === before.uid ? undefined : after.uid);
      if (after.uid !== before.uid || after.homeDir !== before.homeDir) this.#doubtIfBusy(before);
      predicted.user(before, after);
      predicted.join(before.name, joins);
      await changes.make(
        {
          action,
          values: valuesOf(before, after, joins),
          predicts: predicted.predicts,
          foresee: this.#backend.reownsHome ? () => reownHome(files, before, after) : undefined,
          fullyPredicted: true,
        },
        () => this.#backend.changeUser(before, after, joins),
      );
    }
    const needsHome = wanted.createHome ?? (after.homeDir !== before.homeDir && !wanted.system);
    if (needsHome && !hasHome(files, after)) {
      this.#system.needRoot(`make the home of ${after.name}`);
      await makeHome(files, after, this.#backend.defaults(wanted.system ?? false));
    }
  }

  async #difference(user: User, wanted: WantedUser): Promise<{ after: User; joins: Group[] } | undefined> {
    const { uid = user.uid, comment = user.comment } = wanted;
    const shell = wanted.shell && !this.#isSameShell(wanted.shell, user.shell) ? wanted.shell : user.shell;
    const homeDir =
      wanted.homeDir && tidy(wanted.homeDir) !== tidy(user.homeDir) ? wanted.homeDir : user.homeDir;
    const primary = wanted.group ?? wanted.gid ?? user.gid;
    const gid = primary === user.gid ? user.gid : (await this.#system.accounts.needGroup(primary)).gid;
    const after = { name: user.name, uid, gid, comment, homeDir, shell };
    const joins = await this.#groupsToJoin(after, wanted.groups);
    const differs = joins.length > 0 || FIELDS.some((field) => after[field] !== user[field]);
    return differs ? { after, joins } : undefined;
  }

  /** /bin may lead to /usr/bin. The last part counts as it is spelt, as rbash is a link to bash. */
  #isSameShell(first: string, second: string): boolean {
    const folder = (shell: string): string => this.#system.files.resolve(dirname(shell)).path;
    return first === second || (basename(first) === basename(second) && folder(first) === folder(second));
  }

  async #groupsToJoin({ name, gid }: User, keys: (string | number)[] = []): Promise<Group[]> {
    const missing = new Map<string, Group>();
    for (const key of keys) {
      const group = await this.#system.accounts.needGroup(key);
      if (group.gid !== gid && !group.members.includes(name)) missing.set(group.name, group);
    }
    return [...missing.values()];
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

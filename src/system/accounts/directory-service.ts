import type { System } from "../system.ts";
import type { Backend, Defaults, NewUser, Roster } from "./backend.ts";
import type { Group, User } from "./lookup.ts";

const DISABLED = ";DisabledUser;";

// The id comes last: until it has one, a record is no user, so an interrupted run starts again.
const ATTRIBUTES = [
  ["shell", "UserShell"],
  ["comment", "RealName"],
  ["homeDir", "NFSHomeDirectory"],
  ["gid", "PrimaryGroupID"],
  ["uid", "UniqueID"],
] as const;

/** The local node of macOS's directory service, through `dscl` and `dseditgroup`. */
export class DirectoryService implements Backend {
  readonly reownsHome = false;
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  /** Ids up to 500 are hidden from the login window, and Apple gives out its own from the bottom. */
  defaults(isSystem: boolean): Defaults {
    const ids = isSystem ? { min: 450, max: 499 } : { min: 501, max: 60000 };
    return {
      uids: ids,
      gids: ids,
      shell: isSystem ? "/usr/bin/false" : "/bin/zsh",
      homes: "/Users",
      homeMode: 0o750,
      skeleton: undefined,
      sharedGroup: "staff",
    };
  }

  async roster(): Promise<Roster> {
    const [uids, primaries, homes, gids, members] = await Promise.all([
      this.#list("/Users", "UniqueID"),
      this.#list("/Users", "PrimaryGroupID"),
      this.#list("/Users", "NFSHomeDirectory"),
      this.#list("/Groups", "PrimaryGroupID"),
      this.#list("/Groups", "GroupMembership"),
    ]);
    return {
      users: Array.from(uids, ([name, uid]) => ({
        name,
        uid: Number(uid) >>> 0,
        gid: Number(primaries.get(name)) >>> 0,
        homeDir: homes.get(name) ?? "",
      })),
      groups: Array.from(gids, ([name, gid]) => ({
        name,
        gid: Number(gid) >>> 0,
        members: members.get(name)?.split(/\s+/) ?? [],
      })),
    };
  }

  /** PAM's account check, which sshd also makes for keys, turns such a user away. */
  async isDisabled(name: string): Promise<boolean> {
    this.#system.needRoot(`see whether ${name} can log in`);
    return (await this.#dscl("-read", `/Users/${name}`, "AuthenticationAuthority")).includes(DISABLED);
  }

  passwordHash(): never {
    throw new Error("macOS does not take a passwordHash. Leave it out, and set the password with passwd");
  }

  async setPasswordHash(): Promise<void> {
    this.passwordHash();
  }

  async addUser({ user, wanted, makesHome, joins }: NewUser): Promise<void> {
    const record = `/Users/${user.name}`;
    await this.#dscl("-create", record);
    await this.#dscl("-create", record, "Password", "*");
    if (wanted.system) await this.#dscl("-create", record, "IsHidden", "1");
    await this.changeUser({ comment: "" }, user, joins);
    if (makesHome) await this.#system.processes.run(["createhomedir", "-c", "-u", user.name]);
  }

  async changeUser(before: Partial<User>, after: User, joins: Group[]): Promise<void> {
    for (const [field, attribute] of ATTRIBUTES) {
      if (after[field] !== before[field])
        await this.#dscl("-create", `/Users/${after.name}`, attribute, String(after[field]));
    }
    for (const group of joins) await this.#editGroup("edit", "-a", after.name, "-t", "user", group.name);
    await this.#flush();
  }

  async leaveGroup(user: string, group: string): Promise<void> {
    await this.#editGroup("edit", "-d", user, "-t", "user", group);
    await this.#flush();
  }

  async disableUser(name: string): Promise<void> {
    await this.#dscl("-append", `/Users/${name}`, "AuthenticationAuthority", DISABLED);
    await this.#flush();
  }

  /** Groups list members by name, so a later user of that name would inherit what is left. */
  async deleteUser({ name }: User): Promise<void> {
    for (const [group, members] of await this.#list("/Groups", "GroupMembership"))
      if (members.split(/\s+/).includes(name)) await this.#editGroup("edit", "-d", name, "-t", "user", group);
    await this.#dscl("-delete", `/Users/${name}`);
    await this.#flush();
  }

  async addGroup({ name, gid }: Group): Promise<void> {
    await this.#editGroup("create", "-i", String(gid), name);
    await this.#flush();
  }

  async changeGid(name: string, gid: number, followers: string[]): Promise<void> {
    for (const record of [...followers.map((user) => `/Users/${user}`), `/Groups/${name}`])
      await this.#dscl("-create", record, "PrimaryGroupID", String(gid));
    await this.#flush();
  }

  async deleteGroup(name: string): Promise<void> {
    await this.#dscl("-delete", `/Groups/${name}`);
    await this.#flush();
  }

  /** One attribute of every record that has it, by the record's name. */
  async #list(folder: string, attribute: string): Promise<Map<string, string>> {
    const rows = (await this.#dscl("-list", folder, attribute)).matchAll(/^(\S+)[ \t]+(\S.*?)[ \t]*$/gm);
    return new Map(Array.from(rows, ([, name = "", value = ""]) => [name, value]));
  }

  async #dscl(...words: string[]): Promise<string> {
    return (await this.#system.processes.run(["dscl", ".", ...words])).stdout;
  }

  async #editGroup(operation: string, ...words: string[]): Promise<void> {
    await this.#system.processes.run(["dseditgroup", "-o", operation, "-n", ".", ...words]);
  }

  async #flush(): Promise<void> {
    await this.#system.processes.run(["dscacheutil", "-flushcache"]);
  }
}

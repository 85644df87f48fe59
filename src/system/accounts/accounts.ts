import { Missing } from "../errors.ts";
import type { Attributes } from "../files/disk.ts";
import type { System } from "../system.ts";
import type { Backend } from "./backend.ts";
import type { Groups } from "./groups.ts";
import { GROUP, type Group, lookUpGroup, lookUpUser, USER, type User } from "./lookup.ts";
import type { Users } from "./users.ts";

/** By name or by number. */
export type Owner = { user?: string | number; group?: string | number };

const noUser = (key: string | number): Missing =>
  new Missing(`There is no user "${key}"`, "Assert UserExists first");
const noGroup = (key: string | number): Missing =>
  new Missing(`There is no group "${key}"`, "Assert GroupExists first");

export class Accounts {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  findUser(key: string | number): Promise<User | undefined> {
    return this.#system.changes.look(USER(key), () => lookUpUser(this.#system, key));
  }

  findGroup(key: string | number): Promise<Group | undefined> {
    return this.#system.changes.look(GROUP(key), () => lookUpGroup(this.#system, key));
  }

  async needUser(key: string | number): Promise<User> {
    const user = await this.findUser(key);
    if (!user) throw noUser(key);
    return user;
  }

  async needGroup(key: string | number): Promise<Group> {
    const group = await this.findGroup(key);
    if (!group) throw noGroup(key);
    return group;
  }

  /** The `owner` and `mode` arguments as numbers. An id needs no account; a name does. */
  async attributes({ owner = {}, mode }: { owner?: Owner; mode?: number }): Promise<Attributes> {
    const { user, group } = owner;
    const uid = typeof user === "string" ? (await this.findUser(user))?.uid : user;
    const gid = typeof group === "string" ? (await this.findGroup(group))?.gid : group;
    if (user !== undefined && uid === undefined) this.#system.changes.needUnlessComing(noUser(user));
    if (group !== undefined && gid === undefined) this.#system.changes.needUnlessComing(noGroup(group));
    return { uid, gid, mode };
  }

  /** The ids of a user's primary group, and of the local groups that list it. */
  async groupsOf(name: string): Promise<number[]> {
    const { PredictedAccounts } = await import("./predicted-accounts.ts");
    const { roster } = await PredictedAccounts.of(this.#system, await this.#backend());
    const primary = (await this.findUser(name))?.gid ?? [];
    return [
      primary,
      roster.groups.filter(({ members }) => members.includes(name)).map(({ gid }) => gid),
    ].flat();
  }

  async users(): Promise<Users> {
    return new (await import("./users.ts")).Users(this.#system, await this.#backend());
  }

  async groups(): Promise<Groups> {
    return new (await import("./groups.ts")).Groups(this.#system, await this.#backend());
  }

  async #backend(): Promise<Backend> {
    const system = this.#system;
    if (system.platform === "linux") return new (await import("./shadow.ts")).Shadow(system);
    if (system.platform === "darwin")
      return new (await import("./directory-service.ts")).DirectoryService(system);
    throw new Error(`Users and groups cannot be managed on ${system.platform}: only on Linux and macOS`);
  }
}

import type { Attributes } from "../files/disk.ts";
import type { System } from "../system.ts";
import { type Group, lookUpGroup, lookUpUser, type User } from "./lookup.ts";

/** By name or by number. */
export type Owner = { user?: string | number; group?: string | number };

export class Accounts {
  readonly #system: System;

  constructor(system: System) {
    this.#system = system;
  }

  findUser(key: string | number): Promise<User | undefined> {
    const { changes, processes, platform } = this.#system;
    return changes.look(`user:${key}`, () => lookUpUser(processes, platform, key));
  }

  findGroup(key: string | number): Promise<Group | undefined> {
    const { changes, processes, platform } = this.#system;
    return changes.look(`group:${key}`, () => lookUpGroup(processes, platform, key));
  }

  /** The `owner` and `mode` arguments as numbers. An id needs no account; a name does. */
  async attributes({ owner = {}, mode }: { owner?: Owner; mode?: number }): Promise<Attributes> {
    const { user, group } = owner;
    const uid = typeof user === "string" ? (await this.findUser(user))?.uid : user;
    const gid = typeof group === "string" ? (await this.findGroup(group))?.gid : group;
    if (user !== undefined && uid === undefined)
      throw new Error(`There is no user "${user}". Assert UserExists first`);
    if (group !== undefined && gid === undefined)
      throw new Error(`There is no group "${group}". Assert GroupExists first`);
    return { uid, gid, mode };
  }
}

import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";
import type { Backend } from "./backend.ts";
import type { Group } from "./lookup.ts";
import { PredictedAccounts } from "./predicted-accounts.ts";

const SUDO_GROUPS = ["sudo", "wheel", "admin"];

/** For a user who is about to lose a group. */
export function warnOfLostSudo({ login, warn }: System, user: string, group: string): void {
  if (login.uid !== 0 && user === login.name && SUDO_GROUPS.includes(group))
    warn(`${user} is running Trowel, and without the group ${group} may not be able to use sudo`);
}

/** Changes groups. What the platform's tools would refuse is refused here first, so that a preview says so too. */
export class Groups {
  readonly #system: System;
  readonly #backend: Backend;

  constructor(system: System, backend: Backend) {
    this.#system = system;
    this.#backend = backend;
  }

  async add(name: string, wanted: { gid?: number; system?: boolean }): Promise<void> {
    const action = `add the group ${name}`;
    this.#backend.checkName?.(name);
    const predicted = await this.#begin(action, wanted.gid);
    const gid = wanted.gid ?? predicted.nextGid(this.#backend.defaults(wanted.system ?? false).gids);
    const group = { name, gid, members: [] };
    predicted.group(undefined, group);
    await this.#system.changes.make(
      {
        action,
        values: { gid: [undefined, gid] },
        predicts: predicted.predicts,
        fullyPredicted: true,
        undo: this.#undo(name, undefined, gid),
        outcome: this.#backend.records && (() => this.#system.accounts.findGroup(name)),
      },
      () => this.#backend.addGroup(group, wanted),
    );
  }

  async changeGid(group: Group, gid: number): Promise<void> {
    const action = `change the group ${group.name}`;
    const predicted = await this.#begin(action, gid);
    const followers = predicted.followers(group.gid);
    predicted.group(group, { ...group, gid });
    for (const name of followers) {
      const user = await this.#system.accounts.needUser(name);
      predicted.user(user, { ...user, gid });
    }
    await this.#system.changes.make(
      {
        action,
        values: { gid: [group.gid, gid] },
        predicts: predicted.predicts,
        fullyPredicted: true,
        undo: this.#undo(group.name, group, gid),
      },
      () => this.#backend.changeGid(group.name, gid, followers),
    );
  }

  async delete(group: Group): Promise<void> {
    const action = `delete the group ${group.name}`;
    const predicted = await this.#begin(action);
    const followers = predicted.followers(group.gid);
    if (followers.length > 0) {
      throw new Error(
        `Cannot ${action}: it is the primary group of ${followers.join(", ")}. ` +
          "First give each another group, or delete the user",
      );
    }
    for (const member of group.members) warnOfLostSudo(this.#system, member, group.name);
    predicted.group(group, undefined);
    await this.#system.changes.make(
      {
        action,
        values: { gid: [group.gid, undefined] },
        predicts: predicted.predicts,
        fullyPredicted: true,
        undo: this.#undo(group.name, group),
      },
      () => this.#backend.deleteGroup(group.name),
    );
  }

  #undo(group: string, before?: Group, gid?: number): UndoEntry | undefined {
    const { records } = this.#backend;
    return records && { kind: "group", data: { group, before: before && records.group(before), gid } };
  }

  async #begin(action: string, newGid?: number): Promise<PredictedAccounts> {
    const holder = newGid === undefined ? undefined : await this.#system.accounts.findGroup(newGid);
    if (holder)
      throw new Error(`Cannot ${action}: the gid ${newGid} belongs to ${holder.name}. Choose another`);
    this.#system.needRoot(action);
    return PredictedAccounts.of(this.#system, this.#backend);
  }
}

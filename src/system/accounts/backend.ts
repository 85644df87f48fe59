import type { Group, User } from "./lookup.ts";
import type { ShadowRecords } from "./shadow-records.ts";

/** The accounts that the host itself keeps, as opposed to those of a directory server. */
export interface Roster {
  users: Pick<User, "name" | "uid" | "gid" | "homeDir">[];
  groups: Group[];
}

export interface IdRange {
  min: number;
  max: number;
  /** Ids are given out from the top. */
  descending?: boolean;
}

/** What the platform gives an account when nothing is stated. */
export interface Defaults {
  uids: IdRange;
  gids: IdRange;
  shell: string;
  homes: string;
  homeMode: number;
  /** The folder that a new home is a copy of. */
  skeleton: string | undefined;
  /** The primary group of new users. Undefined where each gets one of its own, which goes when the user does. */
  sharedGroup: string | number | undefined;
}

export interface WantedUser extends Partial<Omit<User, "name">> {
  user: string;
  group?: string | number;
  groups?: (string | number)[];
  notInGroups?: (string | number)[];
  /** As /etc/shadow has it. */
  expires?: string;
  system?: boolean;
  createHome?: boolean;
  passwordHash?: string;
}

export interface NewUser {
  /** The account as it is expected to come out. */
  user: User;
  wanted: WantedUser;
  /** The primary group is made with the user. */
  makesGroup: boolean;
  makesHome: boolean;
  joins: Group[];
}

/** One platform's account tools. The methods from `addUser` on change the host, inside `changes.make`. */
export interface Backend {
  /** Whether new ids for a user are also given to the files in its home. */
  readonly reownsHome: boolean;
  /** Without them, no change to an account can be undone. */
  readonly records?: ShadowRecords;
  defaults(isSystem: boolean): Defaults;
  roster(): Promise<Roster>;
  /** Throws if a new account cannot have this name. */
  checkName?(name: string): void;
  /** The id of a process that keeps the user from being deleted, renumbered or given another home. */
  blockingProcess?(uid: number): string | undefined;
  isDisabled(name: string): Promise<boolean>;
  /** Throws on a platform that has no such hashes, whether or not the user exists. */
  passwordHash(name: string): string | undefined;
  addUser(plan: NewUser): Promise<void>;
  changeUser(before: User, after: User, joins: Group[]): Promise<void>;
  leaveGroup(user: string, group: string): Promise<void>;
  setPasswordHash(name: string, hash: string): Promise<void>;
  disableUser(name: string): Promise<void>;
  deleteUser(user: User): Promise<void>;
  addGroup(group: Group, wanted: { gid?: number; system?: boolean }): Promise<void>;
  /** `followers` have it as their primary group, and keep it. */
  changeGid(name: string, gid: number, followers: string[]): Promise<void>;
  deleteGroup(name: string): Promise<void>;
}

import { basename, dirname, normalize } from "node:path";
import type { Change } from "../changes.ts";
import type { System } from "../system.ts";
import type { WantedUser } from "./backend.ts";
import { FIELDS, type Group, type User } from "./lookup.ts";

export interface Difference {
  after: User;
  joins: Group[];
  leaves: Group[];
}

const tidy = (path: string): string => normalize(`${path}/`);

export function valuesOf(
  before: User | undefined,
  after: User | undefined,
  joins: Group[] = [],
  leaves: Group[] = [],
): Change["values"] {
  const shown = <T>(value: T): T | undefined => (value === "" ? undefined : value);
  const names = (groups: Group[]): string | undefined => shown(groups.map(({ name }) => name).join(", "));
  return {
    ...Object.fromEntries(FIELDS.map((field) => [field, [shown(before?.[field]), shown(after?.[field])]])),
    "added to groups": [undefined, names(joins)],
    "removed from groups": [undefined, names(leaves)],
  };
}

/** /bin may lead to /usr/bin. The last part counts as it is spelt, as rbash is a link to bash. */
function isSameShell({ files }: System, first: string, second: string): boolean {
  const folder = (shell: string): string => files.resolve(dirname(shell)).path;
  return first === second || (basename(first) === basename(second) && folder(first) === folder(second));
}

export async function groupsToJoin(
  { accounts }: System,
  { name, gid }: User,
  keys: (string | number)[] = [],
): Promise<Group[]> {
  const missing = new Map<string, Group>();
  for (const key of keys) {
    const group = await accounts.needGroup(key);
    if (group.gid !== gid && !group.members.includes(name)) missing.set(group.name, group);
  }
  return [...missing.values()];
}

/** Nobody is in a group that does not exist. */
export async function groupsToLeave(
  { accounts }: System,
  { name, gid }: User,
  { groups = [], notInGroups = [] }: WantedUser,
): Promise<Group[]> {
  const extra = new Map<string, Group>();
  for (const key of notInGroups) {
    const group = await accounts.findGroup(key);
    if (group ? group.gid === gid : key === name || key === gid)
      throw new Error(`${name} cannot leave ${key}, which is the primary group. Give another as "group"`);
    if (group && (groups.includes(group.name) || groups.includes(group.gid)))
      throw new Error(`The group ${group.name} is in both "groups" and "notInGroups"`);
    if (group?.members.includes(name)) extra.set(group.name, group);
  }
  return [...extra.values()];
}

/** Undefined for a user who is as wanted. */
export async function differenceOf(
  system: System,
  user: User,
  wanted: WantedUser,
): Promise<Difference | undefined> {
  const { uid = user.uid, comment = user.comment } = wanted;
  const shell = wanted.shell && !isSameShell(system, wanted.shell, user.shell) ? wanted.shell : user.shell;
  const homeDir =
    wanted.homeDir && tidy(wanted.homeDir) !== tidy(user.homeDir) ? wanted.homeDir : user.homeDir;
  const primary = wanted.group ?? wanted.gid ?? user.gid;
  const gid = primary === user.gid ? user.gid : (await system.accounts.needGroup(primary)).gid;
  const after = { name: user.name, uid, gid, comment, homeDir, shell };
  const joins = await groupsToJoin(system, after, wanted.groups);
  const leaves = await groupsToLeave(system, after, wanted);
  const differs = joins.length + leaves.length > 0 || FIELDS.some((field) => after[field] !== user[field]);
  return differs ? { after, joins, leaves } : undefined;
}

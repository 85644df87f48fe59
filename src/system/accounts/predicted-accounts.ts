import { declareKey, type Keyed, type Keys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import type { Backend, IdRange, Roster } from "./backend.ts";
import { GROUP, type Group, USER, type User } from "./lookup.ts";

const ROSTER = declareKey<Roster>("local accounts");

/** The id past the last one given out or, when the range ends there, the first free one. shadow-utils does so. */
export function nextId(taken: number[], { min, max, descending }: IdRange): number {
  const used = new Set(taken.filter((id) => id >= min && id <= max));
  const [first, step] = descending ? [max, -1] : [min, 1];
  const past = [...used].reduce((next, id) => ((id - next) * step >= 0 ? id + step : next), first);
  if (past >= min && past <= max) return past;
  for (let id = first; id >= min && id <= max; id += step) if (!used.has(id)) return id;
  throw new Error(`Every id from ${min} to ${max} is taken. State one`);
}

/** The accounts as they will be after a change, in the form that a preview keeps. */
export class PredictedAccounts {
  readonly roster: Roster;
  readonly predicts: Keyed[];

  static async of(system: System, backend: Backend): Promise<PredictedAccounts> {
    return new PredictedAccounts(await system.changes.look(ROSTER, () => backend.roster()));
  }

  constructor(roster: Roster) {
    this.roster = { ...roster };
    this.predicts = [keyed(ROSTER, this.roster)];
  }

  user(before: User | undefined, after: User | undefined): void {
    this.roster.users = this.roster.users.filter(({ name }) => name !== before?.name).concat(after ?? []);
    if (before) this.#set(USER, [before.name, before.uid], undefined);
    if (after) this.#set(USER, [after.name, after.uid], after);
  }

  group(before: Group | undefined, after: Group | undefined): void {
    this.roster.groups = this.roster.groups.filter(({ name }) => name !== before?.name).concat(after ?? []);
    if (before) this.#set(GROUP, [before.name, before.gid], undefined);
    if (after) this.#set(GROUP, [after.name, after.gid], after);
  }

  join(user: string, groups: Group[]): void {
    for (const group of groups) this.group(group, { ...group, members: [...group.members, user] });
  }

  leave(user: string, groups: Group[]): void {
    for (const group of groups)
      this.group(group, { ...group, members: group.members.filter((member) => member !== user) });
  }

  /** The users whose primary group has this id. */
  followers(gid: number): string[] {
    return this.roster.users.filter((user) => user.gid === gid).map(({ name }) => name);
  }

  nextUid(range: IdRange): number {
    return nextId(
      this.roster.users.map(({ uid }) => uid),
      range,
    );
  }

  nextGid(range: IdRange): number {
    return nextId(
      this.roster.groups.map(({ gid }) => gid),
      range,
    );
  }

  #set<T>(keys: Keys<T>, subjects: (string | number)[], value: NoInfer<T>): void {
    for (const subject of subjects) this.predicts.push(keyed(keys(subject), value));
  }
}

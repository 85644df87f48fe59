import type { RunLog } from "../journal/format.ts";
import type { Listed } from "../journal/reversal.ts";
import { errorCode, errorMessage, NO_SUCH_USER, Unknowable } from "../system/errors.ts";
import type { Runner } from "./runner.ts";
import type { Session } from "./session.ts";

/** `user` is undefined for the login user. */
export type Owned = Listed & { runner: Runner; user: string | undefined };

export interface Extent {
  /** A user whom sudo refuses is left for a second pass. */
  mayPassOver?: boolean;
  /** The changes of earlier steps stay, for now. */
  fromStep?: number;
}

/** The user that a change was made to. */
export const accountOf = ({ subject }: Listed): string | undefined => /^user:(.*)/s.exec(subject ?? "")?.[1];

const isAboutAccounts = ({ subject }: Listed): boolean => /^(user|group):/.test(subject ?? "");
const idOf = ({ user, step, index }: Owned): string => `${user}:${step}:${index}`;
const inOrder = (a: Owned, b: Owned): number => a.step - b.step || a.index - b.index;

/**
 * The changes of all the users who took part in a run, as one list. The run may have added, changed or deleted those
 * users, or taken sudo away, so a part may come into reach, or go out of it, while the run is undone.
 */
export class UndoParts {
  readonly #log: RunLog;
  readonly #session: Session;
  readonly #runners = new Map<string | undefined, Runner>();
  readonly #listed = new Map<string | undefined, Owned[]>();
  /** Why a user's part is out of reach. */
  readonly #missing = new Map<string, string>();
  /** The users whom sudo has refused. Undoing the rest, such as a sudoers file, may mend that. */
  readonly #refused = new Set<string>();
  readonly #mayPassOver: boolean;
  readonly #fromStep: number;
  /** The changes that have had their turn. */
  readonly #taken = new Set<string>();
  /** Oldest first. */
  #waiting: Owned[] = [];
  #isFresh = false;

  constructor(log: RunLog, session: Session, { mayPassOver = false, fromStep = 0 }: Extent) {
    this.#fromStep = fromStep;
    this.#mayPassOver = mayPassOver;
    this.#log = log;
    this.#session = session;
  }

  get needSecondPass(): boolean {
    return this.#mayPassOver && this.#refused.size > 0;
  }

  get changes(): Owned[] {
    return [...this.#listed.values()].flat().sort(inOrder);
  }

  async open(): Promise<void> {
    const { users } = this.#log;
    // Root's part tells whether the others may come into reach later.
    const others = [...users].sort((a, b) => Number(b === "root") - Number(a === "root"));
    for (const user of [undefined, ...others]) await this.#list(user);
    // An earlier undo has removed these, and their parts before them.
    for (const change of this.changes)
      if (change.isUndone && change.wasActive === false) this.#missing.delete(accountOf(change) ?? "");
  }

  /** The newest change that is yet to be reversed. */
  next(): Owned | undefined {
    const change = this.#waiting.pop();
    if (change) this.#taken.add(idOf(change));
    return change;
  }

  get waiting(): readonly Owned[] {
    return this.#waiting;
  }

  /** Gives these changes another turn. */
  putBack(changes: Owned[]): void {
    for (const change of changes) this.#taken.delete(idOf(change));
    this.#waiting = [...this.#waiting, ...changes].sort(inOrder);
  }

  replays(): Owned[] {
    return this.changes.filter(
      ({ isReplay, isUndone, user, runner }) => isReplay && !isUndone && this.#runners.get(user) === runner,
    );
  }

  runners(): Runner[] {
    return [...this.#runners.values()];
  }

  async setFresh(isFresh: boolean): Promise<void> {
    if (isFresh === this.#isFresh) return;
    this.#isFresh = isFresh;
    for (const runner of this.runners()) await runner.setFresh(this.#log.run, isFresh);
  }

  missing(): string[] {
    return [...this.#missing.values()];
  }

  /** A user's worker would keep the account from being changed, and must have its old ids and groups afterwards. */
  async around(change: Owned, reverse: () => Promise<boolean>): Promise<boolean> {
    if (!isAboutAccounts(change)) return reverse();
    const user = accountOf(change);
    const worker = user === undefined || user === "root" ? undefined : this.#runners.get(user);
    const removesUser = change.wasActive === false;
    // The second pass needs the user, to reverse what was done in that name.
    if (user && removesUser && this.#mayPassOver && this.#refused.has(user)) return false;
    if (user && worker) {
      if (removesUser) await worker.finishUndo(this.#log.run);
      this.#runners.delete(user);
      await this.#session.dismissWorker(user);
    }
    const isReversed = await reverse();
    if (user && removesUser) this.#missing.delete(user);
    for (const other of [...this.#missing.keys(), ...(user && worker && !removesUser ? [user] : [])]) {
      if (other !== "root") await this.#session.dismissWorker(other);
      await this.#list(other);
    }
    return isReversed;
  }

  async #list(user: string | undefined): Promise<void> {
    const session = this.#session;
    this.#waiting = this.#waiting.filter((change) => change.user !== user);
    this.#refused.delete(user ?? "");
    try {
      const runner = user === undefined ? session.executor : await session.runnerFor(user);
      const listed = await runner.listChanges(this.#log.run);
      const owned = (listed ?? [])
        .filter(({ step }) => step >= this.#fromStep)
        .map((change) => ({ ...change, runner, user }));
      // Under another uid, the user has another journal.
      if (listed || this.#listed.has(user)) this.#missing.delete(user ?? "");
      else this.#missing.set(user ?? "", `the journal of what was done as ${user} is gone`);
      if (listed) this.#listed.set(user, owned);
      this.#runners.set(user, runner);
      const waiting = owned.filter(
        (change) => !change.isUndone && !change.isReplay && !this.#taken.has(idOf(change)),
      );
      this.#waiting = [...this.#waiting, ...waiting].sort(inOrder);
    } catch (error) {
      if (user === undefined) throw error;
      // A preview cannot become a user whom it has only pretended to bring back.
      if (error instanceof Unknowable) this.#missing.delete(user);
      else if (errorCode(error) === NO_SUCH_USER)
        this.#missing.set(user, `the user ${user}, who made some of the changes, was removed`);
      else if (this.#mayPassOver || this.#taken.size > 0 || this.#waiting.some(isAboutAccounts)) {
        this.#missing.set(user, errorMessage(error));
        this.#refused.add(user);
      } else throw error;
    }
  }
}

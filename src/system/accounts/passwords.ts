import { digestOf } from "../files/disk.ts";
import { declareKeys, type Keyed, keyed } from "../keys.ts";
import type { UndoEntry } from "../reversers.ts";
import type { System } from "../system.ts";
import type { Backend } from "./backend.ts";
import { dateOf, isPast } from "./expiry.ts";
import type { Login } from "./shadow-records.ts";

const DISABLED = declareKeys<boolean>("user disabled");
const PASSWORD = declareKeys<Password | undefined>("password");
const EXPIRY = declareKeys<string>("user expiry");

/** Predictions reach the workers of other users, so they hold a digest of a hash and never the hash. */
interface Password {
  isLocked: boolean;
  digest: string;
}

/** What tells one `Login` from another, without the hash. */
export interface LoginState {
  password?: Password;
  expiredate?: string;
}

const NO_PASSWORD = "*";

async function describe(hash: string): Promise<Password> {
  return { isLocked: hash.startsWith("!"), digest: await digestOf([Buffer.from(hash.replace(/^!+/, ""))]) };
}

async function stateOf({ hash, expiredate }: Login): Promise<LoginState> {
  return { password: hash === undefined ? undefined : await describe(hash), expiredate };
}

/** Whether and how a user can log in. */
export class Passwords {
  readonly #system: System;
  readonly #backend: Backend;

  constructor(system: System, backend: Backend) {
    this.#system = system;
    this.#backend = backend;
  }

  /** What a preview must know of a user who has just been added. */
  static async predictsForNew(name: string, { hash = "!", expiredate = "" }: Login = {}): Promise<Keyed[]> {
    return [
      keyed(DISABLED(name), /^[!*]/.test(hash) && isPast(expiredate)),
      keyed(PASSWORD(name), await describe(hash)),
      keyed(EXPIRY(name), expiredate),
    ];
  }

  isDisabled(name: string): Promise<boolean> {
    return this.#system.changes.look(DISABLED(name), () => this.#backend.isDisabled(name));
  }

  async disable(name: string): Promise<void> {
    const action = `disable the user ${name}`;
    this.#system.needRoot(action);
    const hash = this.#backend.records?.login(name)?.hash?.replace(/^!?/, "!");
    await this.#system.changes.make(
      {
        action,
        values: { disabled: [false, true] },
        predicts: [keyed(DISABLED(name), true), keyed(EXPIRY(name), "1")],
        fullyPredicted: true,
        undo: await this.#undo(name, { hash, expiredate: "1" }, true),
      },
      () => this.#backend.disableUser(name),
    );
  }

  /** The lock on a disabled user's password is not a difference, or the two assertions would undo each other. */
  async hasHash(name: string, hash: string): Promise<boolean> {
    const [wanted, actual] = [await describe(hash), await this.#password(name)];
    if (actual?.digest !== wanted.digest) return false;
    return actual.isLocked === wanted.isLocked || this.isDisabled(name);
  }

  async setHash(name: string, hash: string): Promise<void> {
    const action = `set the password of ${name}`;
    this.#system.needRoot(action);
    const stored = !hash.startsWith("!") && (await this.isDisabled(name)) ? `!${hash}` : hash;
    await this.#system.changes.make(
      {
        action,
        predicts: [keyed(PASSWORD(name), await describe(stored))],
        fullyPredicted: true,
        undo: await this.#undo(name, { hash: stored }),
      },
      () => this.#backend.setPasswordHash(name, stored),
    );
  }

  /** As /etc/shadow has it. */
  expiry(name: string): Promise<string> {
    const { records } = this.#backend;
    if (!records) throw new Error("Accounts expire only on Linux. Leave out expires");
    return this.#system.changes.look(EXPIRY(name), async () => records.login(name)?.expiredate ?? "");
  }

  setExpiry(name: string, expiredate: string): Promise<void> {
    return this.set(`set the expiry date of ${name}`, name, { expiredate });
  }

  /** Whether the hash and the expiry date, where they are given, are exactly these. */
  async are(name: string, login: Login): Promise<boolean> {
    return this.areAs(name, await stateOf(login));
  }

  async areAs(name: string, { password: wanted, expiredate }: LoginState): Promise<boolean> {
    if (expiredate !== undefined && expiredate !== (await this.expiry(name))) return false;
    if (!wanted) return true;
    const actual = await this.#password(name);
    return actual?.digest === wanted.digest && actual.isLocked === wanted.isLocked;
  }

  /** `unlocks` takes the lock off the password that the user has. */
  async set(action: string, name: string, login: Login, unlocks = false): Promise<void> {
    this.#system.needRoot(action);
    const old = await this.expiry(name);
    const { hash, expiredate = old } = login;
    const locked = hash === undefined ? await this.#password(name) : await describe(hash);
    const password = locked && unlocks ? { ...locked, isLocked: false } : locked;
    const isClosed = password?.isLocked || password?.digest === (await describe(NO_PASSWORD)).digest;
    await this.#system.changes.make(
      {
        action,
        values: { expires: [dateOf(old), dateOf(expiredate)] },
        predicts: [
          keyed(DISABLED(name), isClosed && isPast(expiredate)),
          keyed(PASSWORD(name), password),
          keyed(EXPIRY(name), expiredate),
        ],
        fullyPredicted: true,
        undo: await this.#undo(name, login),
      },
      async () => {
        const { records } = this.#backend;
        const now = unlocks ? records?.login(name) : undefined;
        await records?.setLogin(
          name,
          now ? { ...login, hash: now.hash?.replace(/^!/, ""), lastday: now.lastday } : login,
        );
      },
    );
  }

  #password(name: string): Promise<Password | undefined> {
    return this.#system.changes.look(PASSWORD(name), async () => {
      const stored = this.#backend.passwordHash(name);
      return stored === undefined ? undefined : describe(stored);
    });
  }

  async #undo(user: string, { hash, expiredate }: Login, onlyLocks = false): Promise<UndoEntry | undefined> {
    const old = this.#backend.records?.login(user);
    if (!old) return undefined;
    const before = {
      ...(hash !== undefined && { password: await describe(old.hash ?? "") }),
      ...(expiredate !== undefined && { expiredate: old.expiredate }),
    };
    const replaced = hash === undefined || onlyLocks ? undefined : { hash: old.hash, lastday: old.lastday };
    return { kind: "login", data: { user, before, after: await stateOf({ hash, expiredate }), replaced } };
  }
}

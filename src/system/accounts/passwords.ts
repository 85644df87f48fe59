import { digestOf } from "../files/disk.ts";
import { declareKeys, type Keyed, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import type { Backend } from "./backend.ts";

const DISABLED = declareKeys<boolean>("user disabled");
const PASSWORD = declareKeys<Password | undefined>("password");

/** Predictions reach the workers of other users, so they hold a digest of a hash and never the hash. */
interface Password {
  isLocked: boolean;
  digest: string;
}

async function describe(hash: string): Promise<Password> {
  return { isLocked: hash.startsWith("!"), digest: await digestOf([Buffer.from(hash.replace(/^!+/, ""))]) };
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
  static async predictsForNew(name: string): Promise<Keyed[]> {
    return [keyed(DISABLED(name), false), keyed(PASSWORD(name), await describe("!"))];
  }

  isDisabled(name: string): Promise<boolean> {
    return this.#system.changes.look(DISABLED(name), () => this.#backend.isDisabled(name));
  }

  async disable(name: string): Promise<void> {
    const action = `disable the user ${name}`;
    this.#system.needRoot(action);
    await this.#system.changes.make(
      {
        action,
        values: { disabled: [false, true] },
        predicts: [keyed(DISABLED(name), true)],
        fullyPredicted: true,
      },
      () => this.#backend.disableUser(name),
    );
  }

  /** The lock on a disabled user's password is not a difference, or the two assertions would undo each other. */
  async hasHash(name: string, hash: string): Promise<boolean> {
    const wanted = await describe(hash);
    const actual = await this.#system.changes.look(PASSWORD(name), async () => {
      const stored = this.#backend.passwordHash(name);
      return stored === undefined ? undefined : describe(stored);
    });
    if (actual?.digest !== wanted.digest) return false;
    return actual.isLocked === wanted.isLocked || this.isDisabled(name);
  }

  async setHash(name: string, hash: string): Promise<void> {
    const action = `set the password of ${name}`;
    this.#system.needRoot(action);
    const stored = !hash.startsWith("!") && (await this.isDisabled(name)) ? `!${hash}` : hash;
    await this.#system.changes.make(
      { action, predicts: [keyed(PASSWORD(name), await describe(stored))], fullyPredicted: true },
      () => this.#backend.setPasswordHash(name, stored),
    );
  }
}

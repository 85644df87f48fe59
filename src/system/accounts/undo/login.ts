import type { Reverser } from "../../reverser.ts";
import type { LoginState } from "../passwords.ts";
import type { Login } from "../shadow-records.ts";

/** The parts of a user's password and expiry date that were changed. */
export interface LoginChange {
  user: string;
  before: LoginState;
  after: LoginState;
  /** The old hash and its date. The journal holds no hash that is still in use. */
  replaced?: Login;
}

export const reverser: Reverser<LoginChange> = {
  target: ({ user }) => ({ subject: `user:${user}` }),

  async reverse({ user, before, after, replaced }, { accounts }, { forced }) {
    const what = [after.password && "password", after.expiredate !== undefined && "expiry date"]
      .filter(Boolean)
      .join(" and ");
    const result = { action: `restore the ${what}`, user };
    if (!(await accounts.findUser(user)))
      return {
        status: "skipped",
        result,
        conflict: `the user ${user} was removed`,
        reason: "The user is gone",
      };
    const { passwords } = await accounts.users();
    if (await passwords.areAs(user, before)) return { status: "asserted", result };
    // Each part alone, as an undo that was killed may have restored one of them.
    let conflict: string | undefined;
    for (const [field, name] of [
      ["password", "password"],
      ["expiredate", "expiry date"],
    ] as const) {
      const is = (login: LoginState): Promise<boolean> => passwords.areAs(user, { [field]: login[field] });
      if (!(await is(after)) && !(await is(before))) conflict ??= `the ${name} of ${user} was changed`;
    }
    if (conflict && !forced) return { status: "skipped", result, conflict };
    // A password that someone else has set since keeps its lock.
    const unlocks =
      !replaced &&
      before.password?.isLocked === false &&
      (await passwords.areAs(user, { password: after.password }));
    await passwords.set(
      `restore the ${what} of ${user}`,
      user,
      { ...replaced, expiredate: before.expiredate },
      unlocks,
    );
    return { status: "rectified", result };
  },
};

import type { Reverser } from "../../reverser.ts";
import type { Login } from "../shadow-records.ts";

/** The parts of a user's password and expiry date that were changed. */
export interface LoginChange {
  user: string;
  before: Login;
  after: Login;
}

export const reverser: Reverser<LoginChange> = {
  target: ({ user }) => ({ subject: `user:${user}` }),

  async reverse({ user, before, after }, { accounts }, { forced }) {
    const what = [after.hash !== undefined && "password", after.expiredate !== undefined && "expiry date"]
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
    if (await passwords.are(user, before)) return { status: "asserted", result };
    // Each part alone, as an undo that was killed may have restored one of them.
    let conflict: string | undefined;
    for (const [field, name] of [
      ["hash", "password"],
      ["expiredate", "expiry date"],
    ] as const) {
      const is = (login: Login): Promise<boolean> => passwords.are(user, { [field]: login[field] });
      if (!(await is(after)) && !(await is(before))) conflict ??= `the ${name} of ${user} was changed`;
    }
    if (conflict && !forced) return { status: "skipped", result, conflict };
    await passwords.set(`restore the ${what} of ${user}`, user, before);
    return { status: "rectified", result };
  },
};

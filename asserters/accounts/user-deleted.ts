import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { accountName } from "./account-arguments.ts";

export class UserDeleted extends Asserter({
  summary: "A user does not exist.",
  notes:
    "It refuses `root` and the user that Trowel logged in as. On Linux it fails if the user has running " +
    "processes.\n\n" +
    "On Linux it also removes the user's own group, unless that has other members or the script asserts " +
    "it. It removes the user's crontab, `at` jobs and systemd lingering too, so that a later user with " +
    "the same name or id does not inherit them. It warns if a sudoers rule names the user.\n\n" +
    "`removeHome` refuses a home that is a link, belongs to someone else, or holds another user's home, a " +
    "mount point or Trowel's journal. On Linux `trowel undo` brings back the user, with the same ids, " +
    "password, expiry date and groups, and as much of the home as the journal can keep. A diff does not " +
    "show the contents of the home.",
  altersUsers: true,
  assertsAbsence: true,
  args: {
    user: accountName("The user to remove.")
      .with({ subject: "user name" })
      .check((name) => name !== "root", "must not be root"),
    removeHome: arg.boolean("Removes the home folder with the user.").default(false),
  },
  example: { user: "intern", removeHome: true },
}) {
  async assert(): Promise<boolean> {
    const { user } = this.args;
    if (user === this.system.login.name)
      throw this.errorAt("user", `Refusing to delete ${user}, who is running Trowel. Log in as another user`);
    return claim(this.system, `the user ${user}`, "absent", !(await this.system.accounts.findUser(user)));
  }

  async rectify(): Promise<void> {
    const { accounts } = this.system;
    await (await accounts.users()).delete(await accounts.needUser(this.args.user), this.args.removeHome);
  }
}

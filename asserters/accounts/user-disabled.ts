import { Asserter } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { accountName } from "./account-arguments.ts";

export class UserDisabled extends Asserter({
  summary: "A user cannot log in, by password or by key.",
  notes:
    "On Linux the password is locked and the account expired; `usermod --unlock --expiredate '' NAME` reverses " +
    "both. Files and running processes stay, and `UserExists` does not enable the user again. A user who does " +
    "not exist is an error, so that a misspelt name cannot pass.",
  args: {
    user: accountName("The user to disable.")
      .with({ subject: "user name" })
      .check(
        (name) => name !== "root",
        'must not be root, whose cron jobs and su would stop too. Use UserExists with passwordHash: "!"',
      ),
  },
  example: { user: "intern" },
}) {
  async assert(): Promise<boolean> {
    const { accounts } = this.system;
    const { user } = this.args;
    if (!(await accounts.findUser(user)))
      throw this.errorAt("user", `There is no user "${user}" to disable. Check the name, or use UserDeleted`);
    const isDisabled = await (await accounts.users()).passwords.isDisabled(user);
    return claim(this.system, `the expiry of ${user}`, "past", isDisabled);
  }

  async rectify(): Promise<void> {
    const { user } = this.args;
    await (await this.system.accounts.users()).passwords.disable(user);
    if (user === this.system.login.name)
      this.system.warn(`${user} is running Trowel, and once disabled cannot log in or use sudo again`);
  }
}

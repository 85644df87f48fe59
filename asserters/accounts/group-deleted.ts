import { Asserter } from "../../src/sdk/index.ts";
import { accountName } from "./account-arguments.ts";

export class GroupDeleted extends Asserter({
  summary: "A group does not exist.",
  notes: "A group that is some user's primary group is an error.",
  args: { group: accountName("The group to remove.") },
  example: { group: "games" },
}) {
  async assert(): Promise<boolean> {
    return (await this.system.accounts.findGroup(this.args.group)) === undefined;
  }

  async rectify(): Promise<void> {
    const { accounts } = this.system;
    await (await accounts.groups()).delete(await accounts.needGroup(this.args.group));
  }
}

import { Asserter } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { accountName } from "./account-arguments.ts";

export class GroupDeleted extends Asserter({
  summary: "A group does not exist.",
  notes: "It is an error if the group is some user's primary group.",
  assertsAbsence: true,
  args: { group: accountName("The group to remove.").with({ subject: "group name" }) },
  example: { group: "games" },
}) {
  async assert(): Promise<boolean> {
    const { group } = this.args;
    return claim(this.system, `the group ${group}`, "absent", !(await this.system.accounts.findGroup(group)));
  }

  async rectify(): Promise<void> {
    const { accounts } = this.system;
    await (await accounts.groups()).delete(await accounts.needGroup(this.args.group));
  }
}

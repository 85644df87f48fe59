import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { accountId, accountName } from "./account-arguments.ts";

export class GroupExists extends Asserter({
  summary: "A group exists.",
  notes:
    "When its `gid` changes, users who have it as their primary group keep it, and files keep the old id. The " +
    "result has `name` and `gid`.",
  args: {
    group: accountName("The group's name.").with({ subject: "group name" }),
    gid: accountId("The group's id."),
    system: arg.boolean("Gives a new group an id from the range for services.").optional(),
  },
  example: { group: "releases", gid: 2000 },
}) {
  async assert(): Promise<boolean> {
    const { group: name, gid } = this.args;
    const group = await this.system.accounts.findGroup(name);
    const exists = claim(this.system, `the group ${name}`, "present", group !== undefined);
    return gid === undefined ? exists : claim(this.system, `the gid of ${name}`, gid, group?.gid === gid);
  }

  async rectify(): Promise<void> {
    const { accounts } = this.system;
    const { group: name, gid } = this.args;
    const [group, groups] = [await accounts.findGroup(name), await accounts.groups()];
    await (group && gid !== undefined ? groups.changeGid(group, gid) : groups.add(name, this.args));
  }

  override async result(): Promise<unknown> {
    const { group } = this.args;
    return { group, name: group, gid: (await this.system.accounts.findGroup(group))?.gid };
  }
}

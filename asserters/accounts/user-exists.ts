import { Asserter, arg } from "../../src/sdk/index.ts";
import { Misfits } from "../../src/sdk/shape.ts";
import { expiryOf } from "../../src/system/accounts/expiry.ts";
import { accountId, accountName, passwdField, passwdPath } from "./account-arguments.ts";

export class UserExists extends Asserter({
  summary: "A user exists.",
  notes: [
    "Users are looked up through the system, so a user from a directory server such as LDAP counts. What " +
      "you do not state is left alone, and a new user gets the system's defaults for it. The result has " +
      "`name`, `uid`, `gid`, `shell`, `homeDir` and `comment`.",
    "On Linux a new user's primary group is by default the one with the user's name, which is made if it " +
      "is missing; on macOS it is `staff`. A new `homeDir` does not move the old home. On Linux, changing " +
      "the `uid` or primary group also changes the owner of the user's files in the home, but nowhere else. " +
      "It is an error if some of those files are on a volume that is mounted inside the home.",
    "Trowel warns if the home that it was going to create already exists and the user cannot write to it. " +
      "It also warns if a new user inherits jobs, keys or a home from an earlier user. It refuses to give " +
      "the login user a shell that does not exist.",
  ].join("\n\n"),
  altersUsers: true,
  args: {
    user: accountName("The user's name.").with({ subject: "user name" }),
    uid: accountId("The user's id."),
    gid: accountId("The id of the primary group, which must exist."),
    group: arg.account("The primary group, which must exist.").optional(),
    groups: arg.oneOrMany(arg.account("Groups to add the user to. Other memberships stay.")).optional(),
    notInGroups: arg
      .oneOrMany(arg.account("Groups to remove the user from. They need not exist."))
      .optional(),
    expires: arg
      .line(
        'The first day, in UTC, on which the user cannot log in, such as `"2030-01-31"`, or `"never"`. Linux only.',
      )
      .map((date) => {
        const expiry = expiryOf(date);
        if (expiry === undefined)
          throw new Misfits('must be a date after 1970-01-01, such as "2030-01-31", or "never"');
        return expiry;
      })
      .optional(),
    shell: passwdPath("The login shell."),
    homeDir: passwdPath("The home folder.").with({ tree: true }),
    comment: passwdField("The full name, or any other note.").optional(),
    system: arg.boolean("Gives a new user an id from the range for services.").optional(),
    createHome: arg
      .boolean(
        "`true` makes the home whenever it is missing, and `false` never. By default it is made for a new user " +
          "or a new `homeDir`, unless `system` is set.",
      )
      .optional(),
    passwordHash: arg
      .text(
        'As `openssl passwd -6` prints it, or `"!"` for no password login. It is never shown. Linux only. ' +
          "To hash a secret, write `{jinja.passwordHash(vars.password, {salt: 'k3Xq9Zr7'})}`. Without a salt of your own, every run would change it.",
      )
      .map((hash) => hash.trim())
      .check(
        (hash) => /^(!*\$[\w-]+[$,][!-9;-~]+|[!*]+)$/.test(hash),
        'must be a hash such as "openssl passwd -6" prints, not the password itself',
      )
      .optional(),
  },
  rule: ({ gid, group }) =>
    gid !== undefined && group !== undefined ? 'takes "gid" or "group", not both' : undefined,
  example: { user: "deploy", shell: "/bin/bash", groups: ["www-data"], comment: "Releases" },
}) {
  async assert(): Promise<boolean> {
    return (await this.system.accounts.users()).isAsWanted(this.args);
  }

  async rectify(): Promise<void> {
    await (await this.system.accounts.users()).makeAsWanted(this.args);
  }

  override async result(): Promise<unknown> {
    const { user } = this.args;
    return { user, ...(await this.system.accounts.findUser(user)) };
  }
}

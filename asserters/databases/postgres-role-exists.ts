import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { prepared } from "../../src/system/databases/postgres-passwords.ts";
import { fixForRole, inWords } from "../../src/system/databases/postgres-roles.ts";
import { password, postgresName, postgresPort } from "./database-arguments.ts";

export class PostgresRoleExists extends Asserter({
  summary: "A PostgreSQL role exists.",
  notes:
    "What is not stated is left alone. The password is set only if it does not match the stored SCRAM or " +
    "MD5 hash. It is hashed as the server's `password_encryption` says. It refuses to take `login` or " +
    "`superuser` from the role that Trowel connects as. See [Databases](../databases.md).",
  args: {
    role: postgresName("The role's name, in which case matters.").check(
      (name) => !/^(pg_|public$|none$)/.test(name),
      'must not be "public" or "none", or start with "pg_", which PostgreSQL reserves',
    ),
    password: password(1000)
      .check(
        (text) => prepared(text) !== undefined,
        "has characters that PostgreSQL's clients may rewrite. Give it in Unicode's form NFKC, without invisible characters",
      )
      .optional(),
    login: arg.boolean("Whether it may log in. A new role may, unless this is `false`.").optional(),
    superuser: arg.boolean("Whether it may do anything.").optional(),
    createDatabase: arg.boolean("Whether it may create databases.").optional(),
    createRole: arg.boolean("Whether it may create roles.").optional(),
    replication: arg.boolean("Whether it may stream changes, as a standby does.").optional(),
    inherit: arg.boolean("Whether it has the privileges of the roles that it is a member of.").optional(),
    bypassRls: arg.boolean("Whether row-level security does not apply to it.").optional(),
    connectionLimit: arg
      .integer("How many connections it may have. `-1` is no limit.", -1, 2 ** 31 - 1)
      .optional(),
    memberOf: arg.oneOrMany(postgresName("Roles to make it a member of. Other memberships stay.")).optional(),
    port: postgresPort,
  },
  example: { role: "shop", password: "{vars.shopPassword}", connectionLimit: 50 },
}) {
  async assert(): Promise<boolean> {
    const holds = !(await fixForRole(this.system, this.args));
    return claim(this.system, inWords(this.args), "present", holds);
  }

  async rectify(): Promise<void> {
    await (await fixForRole(this.system, this.args))?.();
  }
}

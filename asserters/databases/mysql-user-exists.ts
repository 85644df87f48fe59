import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { fixForUser, inWords } from "../../src/system/databases/mysql-users.ts";
import { mysqlHost, mysqlName, mysqlSocket, password } from "./database-arguments.ts";

const privileges = arg
  .oneOrMany(
    arg
      .text('Such as `"ALL"` or `["SELECT", "INSERT", "GRANT OPTION"]`.')
      .check(
        (names) => names.split(",").every((name) => /^[a-z][\w ]*$/i.test(name.trim())),
        'must name privileges, such as "SELECT" or "LOCK TABLES"',
      ),
  )
  .map((lists) => lists.flatMap((list) => list.split(",")))
  .map((names) => names.map((name) => name.trim().replace(/ +/g, " ").toUpperCase()));

const grant = arg
  .object(
    "Each is `{database, privileges}`, with an optional `table`. The user gets exactly these privileges " +
      'there. The database `"*"` is the whole server.',
    {
      database: mysqlName('A name, in which `_` and `%` are no wildcards, or `"*"`.'),
      table: mysqlName("A table, which must exist.").optional(),
      privileges,
    },
  )
  .map((one) => (one.table === "*" ? { ...one, table: undefined } : one))
  .check(
    ({ database, table }) => database !== "*" || table === undefined,
    'cannot have a table in the database "*"',
  );

export class MysqlUserExists extends Asserter({
  summary: "A user of MariaDB or MySQL exists.",
  notes:
    "The password is set only if it does not match the stored hash. A new user without `password` can log " +
    "in only over the socket, as the system user of the same name. The order and case of privileges do " +
    "not matter, and synonyms are equal. Grants on columns and routines, and roles, are left alone. It is " +
    "tested on MariaDB, but not on MySQL. See [Databases](../databases.md).",
  args: {
    user: mysqlName("The user's name.", 128),
    host: mysqlHost,
    password: password(256).optional(),
    grants: arg.oneOrMany(grant).optional(),
    exclusive: arg.boolean("Also revokes the privileges on whatever `grants` does not name.").default(false),
    socket: mysqlSocket,
  },
  rule: ({ exclusive, grants }) => (exclusive && !grants ? 'needs "grants" with "exclusive"' : undefined),
  example: {
    user: "shop",
    password: "{vars.shopPassword}",
    grants: [{ database: "shop", privileges: ["SELECT", "INSERT", "UPDATE", "DELETE"] }],
  },
}) {
  async assert(): Promise<boolean> {
    const holds = !(await fixForUser(this.system, this.args));
    return claim(this.system, inWords(this.args), "present", holds);
  }

  async rectify(): Promise<void> {
    await (await fixForUser(this.system, this.args))?.();
  }

  override result(): unknown {
    return { user: this.args.user, host: this.args.host };
  }
}

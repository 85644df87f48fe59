import { Asserter, arg } from "../../src/sdk/index.ts";
import { fixForDatabase } from "../../src/system/databases/mysql-databases.ts";
import { mysqlName, mysqlSocket } from "./database-arguments.ts";

const word = (description: string) =>
  arg
    .text(description)
    .check((name) => /^\w{1,64}$/.test(name), 'must be a name such as "utf8mb4" or "utf8mb4_bin"')
    .optional();

export class MysqlDatabaseExists extends Asserter({
  summary: "A database of MariaDB or MySQL exists.",
  notes: "`encoding` and `collation` are the defaults for new tables. Existing tables are not converted.",
  args: {
    database: mysqlName("The database's name."),
    encoding: word('The character set, such as `"utf8mb4"`.'),
    collation: word('Such as `"utf8mb4_unicode_ci"`.'),
    socket: mysqlSocket,
  },
  example: { database: "shop", encoding: "utf8mb4" },
}) {
  async assert(): Promise<boolean> {
    return !(await fixForDatabase(this.system, this.args));
  }

  async rectify(): Promise<void> {
    await (await fixForDatabase(this.system, this.args))?.();
  }
}

import { Asserter, arg } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { fixForDatabase } from "../../src/system/databases/postgres-databases.ts";
import { postgresName, postgresPort } from "./database-arguments.ts";

export class PostgresDatabaseExists extends Asserter({
  summary: "A PostgreSQL database exists.",
  notes:
    "With `encoding` or `locale`, a new database is a copy of `template0`. An existing one with another encoding " +
    "or locale is an error, because Trowel never drops a database. A new `owner` gets the database, and not the " +
    "tables in it.\n\n" +
    "PostgreSQL sees a new locale only after a restart. So let `LocaleExists` notify a handler that restarts it, and " +
    "put `{ runHandlers: true }` before this assertion.",
  args: {
    database: postgresName("The database's name, in which case matters."),
    owner: postgresName("The role that owns it, which must exist.").optional(),
    encoding: postgresName('Such as `"UTF8"`.').optional(),
    locale: postgresName('For sorting and for classes of characters, such as `"C.UTF-8"`.').optional(),
    extensions: arg
      .oneOrMany(postgresName("Extensions to create in it, with those that they need. Others stay."))
      .optional(),
    port: postgresPort,
  },
  example: { database: "shop", owner: "shop", encoding: "UTF8", extensions: ["pg_trgm"] },
}) {
  async assert(): Promise<boolean> {
    const holds = !(await fixForDatabase(this.system, this.args));
    const { database, owner, port } = this.args;
    const thing = `the owner of the PostgreSQL database ${database}${port ? ` on port ${port}` : ""}`;
    return owner === undefined ? holds : claim(this.system, thing, owner, holds);
  }

  async rectify(): Promise<void> {
    await (await fixForDatabase(this.system, this.args))?.();
  }
}

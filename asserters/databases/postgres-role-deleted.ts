import { Asserter } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { fixForNoRole, inWords } from "../../src/system/databases/postgres-roles.ts";
import { postgresName, postgresPort } from "./database-arguments.ts";

export class PostgresRoleDeleted extends Asserter({
  summary: "A PostgreSQL role does not exist.",
  notes:
    "A role that still owns something or has privileges is an error that names the database, and nothing " +
    "is dropped. It refuses to remove the role that Trowel connects as. Open connections stay open.",
  assertsAbsence: true,
  args: { role: postgresName("The role to remove."), port: postgresPort },
  example: { role: "intern" },
}) {
  async assert(): Promise<boolean> {
    const holds = !(await fixForNoRole(this.system, this.args));
    return claim(this.system, inWords(this.args), "absent", holds);
  }

  async rectify(): Promise<void> {
    await (await fixForNoRole(this.system, this.args))?.();
  }
}

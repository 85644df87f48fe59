import { Asserter } from "../../src/sdk/index.ts";
import { claim } from "../../src/system/claims.ts";
import { fixForNoUser, inWords } from "../../src/system/databases/mysql-users.ts";
import { mysqlHost, mysqlSocket, mysqlText } from "./database-arguments.ts";

export class MysqlUserDeleted extends Asserter({
  summary: "A user of MariaDB or MySQL does not exist.",
  notes:
    "A user with the same name and another `host` is not removed. The user's tables and open connections " +
    "stay too. It refuses to remove the user that Trowel connects as, or one that the server needs, such " +
    "as `mariadb.sys`.",
  assertsAbsence: true,
  args: {
    user: mysqlText('The user to remove. `""` is the anonymous user.', 128),
    host: mysqlHost,
    socket: mysqlSocket,
  },
  example: { user: "intern", host: "%" },
}) {
  async assert(): Promise<boolean> {
    const holds = !(await fixForNoUser(this.system, this.args));
    return claim(this.system, inWords(this.args), "absent", holds);
  }

  async rectify(): Promise<void> {
    await (await fixForNoUser(this.system, this.args))?.();
  }

  override result(): unknown {
    return { user: this.args.user, host: this.args.host };
  }
}

import { declareKeys } from "../keys.ts";
import type { System } from "../system.ts";
import { mysql, select, tagged } from "./mysql-client.ts";
import { type Absence, needServer, orAbsent } from "./server.ts";

export interface Server {
  absence?: Absence;
  isMariadb: boolean;
  majorVersion: number;
  /** The account that Trowel works as: `root@localhost`. */
  self: string;
  /** The names of databases and tables are compared in lower case. */
  foldsNames: boolean;
  /** `%` and `_` are wildcards in a grant on a database. MySQL's `partial_revokes` ends that. */
  hasWildcards: boolean;
  /** Those that it knows, in upper case. */
  privileges: string[];
}

const SERVER = declareKeys<Server>("mysql server");

const YET_TO_COME: Server = {
  isMariadb: true,
  majorVersion: 10,
  self: "root@localhost",
  foldsNames: false,
  hasWildcards: true,
  privileges: [],
};

async function ask(system: System, socket: string | undefined): Promise<Server> {
  const rows = await mysql(system, socket, [
    // This fails for a login that would be shown only a part of the accounts and databases.
    select("server", ["VERSION()", "CURRENT_USER()"], "FROM mysql.user LIMIT 1"),
    "SHOW VARIABLES WHERE Variable_name IN ('lower_case_table_names', 'partial_revokes')",
    "SHOW PRIVILEGES",
  ]);
  const [version, self] = tagged(rows, "server")[0] ?? [];
  if (version === undefined || self === undefined)
    throw new Error(
      "Cannot read what MySQL's client prints. Take options that change its output out of my.cnf",
    );
  const variable = (name: string): string | undefined => rows.find(([first]) => first === name)?.[1];
  return {
    isMariadb: version.includes("MariaDB"),
    majorVersion: Number.parseInt(version, 10),
    self,
    foldsNames: variable("lower_case_table_names") !== "0",
    hasWildcards: variable("partial_revokes") !== "ON",
    privileges: rows
      .filter((row) => row.length === 3 && row[0] !== "server")
      .map(([name = ""]) => name.toUpperCase()),
  };
}

export async function lookAtServer(system: System, socket: string | undefined): Promise<Server> {
  const server = await system.changes.look(SERVER(socket ?? ""), () =>
    orAbsent(YET_TO_COME, () => ask(system, socket)),
  );
  needServer(system, server.absence);
  return server;
}

export const folded = ({ foldsNames }: Server, name: string): string =>
  foldsNames ? name.toLowerCase() : name;

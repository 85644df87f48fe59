import { didYouMean } from "../../sdk/suggest.ts";
import { hex, identifier, select, tagged } from "./mysql-client.ts";
import { folded, type Server } from "./mysql-server.ts";

export interface WantedGrant {
  /** `*` for the whole server. */
  database: string;
  table?: string;
  /** In upper case, with single spaces. */
  privileges: string[];
}

/** Privileges by what they are on, as SQL spells that: `` `shop`.* ``. */
export type Grants = Record<string, string[]>;

const EVERYTHING = "*.*";
const GRANT_OPTION = "GRANT OPTION";
const LONGEST_PATTERN = 64;

const ON_TABLES = [
  ...["SELECT", "INSERT", "UPDATE", "DELETE", "CREATE", "DROP", "REFERENCES", "INDEX", "ALTER"],
  ...["CREATE VIEW", "SHOW VIEW", "TRIGGER", "DELETE HISTORY"],
];
const ON_DATABASES = [
  ...ON_TABLES,
  ...["CREATE TEMPORARY TABLES", "LOCK TABLES", "EXECUTE", "EVENT"],
  ...["CREATE ROUTINE", "ALTER ROUTINE", "SHOW CREATE ROUTINE"],
];

/** A server takes either name of a pair, and reports one. */
const SYNONYMS = [
  ["REPLICATION CLIENT", "BINLOG MONITOR"],
  ["REPLICATION SLAVE", "REPLICATION REPLICA"],
  ["REPLICATION SLAVE ADMIN", "REPLICATION REPLICA ADMIN"],
  ["SLAVE MONITOR", "REPLICA MONITOR"],
  ["READ_ONLY ADMIN", "READ ONLY ADMIN"],
];

function ownName({ privileges }: Server, privilege: string): string {
  if (privileges.includes(privilege)) return privilege;
  const pair = SYNONYMS.find((names) => names.includes(privilege));
  return pair?.find((name) => privileges.includes(name)) ?? privilege;
}

const target = (database: string, table: string | undefined): string =>
  `${identifier(database)}.${table ? identifier(table) : "*"}`;

export function grantQueries(user: string, host: string): string[] {
  const from = (table: string): string =>
    `FROM information_schema.${table} WHERE HEX(GRANTEE) = '${hex(`'${user}'@'${host}'`)}'`;
  const fields = ["PRIVILEGE_TYPE", "IS_GRANTABLE"];
  return [
    select("grant", fields, from("USER_PRIVILEGES")),
    select("grant", [...fields, "TABLE_SCHEMA"], from("SCHEMA_PRIVILEGES")),
    select("grant", [...fields, "TABLE_SCHEMA", "TABLE_NAME"], from("TABLE_PRIVILEGES")),
  ];
}

function add(grants: Grants, on: string, privileges: string[]): void {
  grants[on] = [...new Set([...(grants[on] ?? []), ...privileges])].filter((name) => name !== "USAGE").sort();
}

export function grantsIn(server: Server, rows: string[][]): Grants {
  const grants: Grants = {};
  for (const [privilege = "", isGrantable, database, table] of tagged(rows, "grant")) {
    const on = database === undefined ? EVERYTHING : folded(server, target(database, table));
    add(grants, on, [ownName(server, privilege), ...(isGrantable === "YES" ? [GRANT_OPTION] : [])]);
  }
  return grants;
}

/** A grant on a whole database takes a pattern, in which `my_app` would also match `myXapp`. */
function targetOf(server: Server, { database, table }: WantedGrant): string {
  if (database === "*") return EVERYTHING;
  const name = table === undefined && server.hasWildcards ? database.replace(/[\\%_]/g, "\\$&") : database;
  if (name.length > LONGEST_PATTERN)
    throw new Error(
      `The name "${database}" is too long for a grant: the limit is ${LONGEST_PATTERN} characters, and each _, % or \\ counts as two`,
    );
  return folded(server, target(name, table));
}

/** The privileges one by one, by the names that the server reports. */
function spelledOut(server: Server, { database, table, privileges }: WantedGrant): string[] {
  if (server.absence) return privileges;
  const atLevel = database === "*" ? server.privileges : table === undefined ? ON_DATABASES : ON_TABLES;
  const all = atLevel.filter(
    (name) => server.privileges.includes(name) && ![GRANT_OPTION, "PROXY", "USAGE"].includes(name),
  );
  return privileges.flatMap((given) => {
    if (/^ALL( PRIVILEGES)?$/.test(given)) return all;
    const name = ownName(server, given);
    if ([...all, GRANT_OPTION, "USAGE"].includes(name)) return [name];
    throw new Error(
      server.privileges.includes(name)
        ? `The privilege ${given} cannot be granted on ${table === undefined ? `"${database}"` : "a table"}`
        : `The server has no privilege "${given}"${didYouMean(given, all)}`,
    );
  });
}

/** All the grants that an account should end up with. */
export function grantsAfter(
  server: Server,
  had: Grants,
  wanted: WantedGrant[],
  isExclusive: boolean,
): Grants {
  const stated: Grants = {};
  for (const grant of wanted) add(stated, targetOf(server, grant), spelledOut(server, grant));
  return isExclusive ? stated : { ...had, ...stated };
}

export interface GrantChange {
  on: string;
  granted: string[];
  revoked: string[];
}

export function grantChanges(before: Grants, after: Grants): GrantChange[] {
  const beyond = (some: string[] = [], others: string[] = []): string[] =>
    some.filter((name) => !others.includes(name));
  return Object.keys({ ...before, ...after })
    .map((on) => ({ on, granted: beyond(after[on], before[on]), revoked: beyond(before[on], after[on]) }))
    .filter(({ granted, revoked }) => granted.length + revoked.length > 0);
}

/** Only the differences are sent, so a privilege that stays is never missing for a moment. */
export function grantStatements(account: string, { on, granted, revoked }: GrantChange): string[] {
  const plain = granted.filter((name) => name !== GRANT_OPTION).join(", ") || "USAGE";
  const option = granted.includes(GRANT_OPTION) ? ` WITH ${GRANT_OPTION}` : "";
  return [
    ...(granted.length > 0 ? [`GRANT ${plain} ON ${on} TO ${account}${option}`] : []),
    ...(revoked.length > 0 ? [`REVOKE ${revoked.join(", ")} ON ${on} FROM ${account}`] : []),
  ];
}

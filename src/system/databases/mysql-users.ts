import type { Change } from "../changes.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { literal, mysql } from "./mysql-client.ts";
import {
  type Grants,
  grantChanges,
  grantQueries,
  grantStatements,
  grantsAfter,
  grantsIn,
  type WantedGrant,
} from "./mysql-grants.ts";
import {
  bySocket,
  identifiedBy,
  isBySocket,
  type Login,
  loginQuery,
  loginsIn,
  withPassword,
} from "./mysql-logins.ts";
import { lookAtServer, type Server } from "./mysql-server.ts";
import { type Fix, passwordValues } from "./server.ts";

interface AccountName {
  user: string;
  host: string;
  socket?: string;
}

export interface WantedUser extends AccountName {
  password?: string;
  grants?: WantedGrant[];
  exclusive: boolean;
}

interface Account {
  logins: Login[];
  grants: Grants;
}

const ACCOUNT = declareKeys<Account | undefined>("mysql account");
const SERVERS_OWN = ["mariadb.sys", "mysql.sys", "mysql.session", "mysql.infoschema"];

const keyOf = ({ user, host, socket }: AccountName) => ACCOUNT(JSON.stringify([socket, user, host]));
const inSql = ({ user, host }: AccountName): string => `${literal(user)}@${literal(host)}`;
const fullName = ({ user, host }: AccountName): string => `${user}@${host}`;
export const inWords = (name: AccountName): string =>
  `the MySQL user ${fullName(name)}${name.socket ? ` at ${name.socket}` : ""}`;

/** Keeps a statement that has a hash out of the general log and the slow log. */
const unrecorded = (statement: string): string[] => [
  "SET SESSION sql_log_off = 1, SESSION long_query_time = 31536000",
  statement,
  "SET SESSION sql_log_off = DEFAULT, SESSION long_query_time = DEFAULT",
];

function findAccount(system: System, server: Server, name: AccountName): Promise<Account | undefined> {
  const { user, host, socket } = name;
  return system.changes.look(keyOf(name), async () => {
    if (server.absence) return undefined;
    const rows = await mysql(system, socket, [loginQuery(server, user, host), ...grantQueries(user, host)]);
    const logins = loginsIn(server, rows);
    return logins && { logins, grants: grantsIn(server, rows) };
  });
}

function refuseLongName({ isMariadb }: Server, user: string): void {
  const longest = isMariadb ? 128 : 32;
  if (user.length > longest)
    throw new Error(`The user name "${user}" is too long: the server allows ${longest} characters`);
}

export async function fixForUser(system: System, wanted: WantedUser): Promise<Fix | undefined> {
  const { password, socket } = wanted;
  const server = await lookAtServer(system, socket);
  refuseLongName(server, wanted.user);
  const found = await findAccount(system, server, wanted);
  const old = found ?? { logins: [], grants: {} };
  const grants = grantsAfter(server, old.grants, wanted.grants ?? [], wanted.exclusive);
  const changes = grantChanges(old.grants, grants);
  // The server's own default for a new user lets anyone in.
  const withoutPassword = found ? undefined : [bySocket(server)];
  const logins = password === undefined ? withoutPassword : withPassword(server, old.logins, password);
  if (!logins && changes.length === 0) return undefined;

  if (found && fullName(wanted) === server.self) {
    if (changes.some(({ revoked }) => revoked.length > 0))
      throw new Error(`Refusing to take privileges from ${server.self}, which Trowel works as`);
    if (logins && !logins.some(isBySocket))
      throw new Error(`Refusing to change the password of ${server.self}, as Trowel could no longer log in`);
  }
  const account = inSql(wanted);
  const statements = [
    ...(logins
      ? unrecorded(`${found ? "ALTER" : "CREATE"} USER ${account} ${identifiedBy(server, logins)}`)
      : []),
    ...changes.flatMap((change) => grantStatements(account, change)),
  ];
  const change: Change = {
    action: `${found ? "change" : "create"} ${inWords(wanted)}`,
    values: {
      ...(logins && password !== undefined && passwordValues(old.logins.some(({ secret }) => secret !== ""))),
      ...Object.fromEntries(changes.map(({ on }) => [`grants on ${on}`, [old.grants[on], grants[on]]])),
    },
    predicts: [keyed(keyOf(wanted), { logins: logins ?? old.logins, grants })],
    fullyPredicted: true,
  };
  return async () => void (await system.changes.make(change, () => mysql(system, socket, statements)));
}

export async function fixForNoUser(system: System, name: AccountName): Promise<Fix | undefined> {
  const server = await lookAtServer(system, name.socket);
  if (fullName(name) === server.self)
    throw new Error(`Refusing to delete ${server.self}, which Trowel works as`);
  if (!(await findAccount(system, server, name))) return undefined;
  if (SERVERS_OWN.includes(name.user))
    throw new Error(`Refusing to delete ${inWords(name)}, which the server itself needs`);
  const change = {
    action: `delete ${inWords(name)}`,
    predicts: [keyed(keyOf(name), undefined)],
    fullyPredicted: true,
  };
  return async () =>
    void (await system.changes.make(change, () => mysql(system, name.socket, [`DROP USER ${inSql(name)}`])));
}

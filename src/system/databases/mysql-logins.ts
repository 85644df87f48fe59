import { hex, literal, select, tagged } from "./mysql-client.ts";
import { CACHING_SHA2, hashPassword, isPassword, NATIVE } from "./mysql-passwords.ts";
import type { Server } from "./mysql-server.ts";

/** One way for an account to log in. In MariaDB it may have several. */
export interface Login {
  plugin: string;
  secret: string;
}

interface MariadbLogin {
  plugin?: string;
  authentication_string?: string;
  /** An empty entry stands for the outer one. */
  auth_or?: MariadbLogin[];
}

export const isBySocket = ({ plugin }: Login): boolean =>
  plugin === "unix_socket" || plugin === "auth_socket";

export const bySocket = ({ isMariadb }: Server): Login => ({
  plugin: isMariadb ? "unix_socket" : "auth_socket",
  secret: "",
});

export function loginQuery({ isMariadb }: Server, user: string, host: string): string {
  const where = `WHERE HEX(User) = '${hex(user)}' AND HEX(LOWER(Host)) = '${hex(host)}'`;
  return isMariadb
    ? select("login", ["Priv"], `FROM mysql.global_priv ${where}`)
    : select("login", ["plugin", "authentication_string"], `FROM mysql.user ${where}`);
}

/** Undefined if there is no such account. */
export function loginsIn({ isMariadb }: Server, rows: string[][]): Login[] | undefined {
  const [first, secret = ""] = tagged(rows, "login")[0] ?? [];
  if (first === undefined) return undefined;
  if (!isMariadb) return [{ plugin: first, secret }];
  const outer = JSON.parse(first) as MariadbLogin;
  return (outer.auth_or ?? [outer])
    .map((one) => (one.plugin ? one : outer))
    .map((one) => ({ plugin: one.plugin || NATIVE, secret: one.authentication_string ?? "" }));
}

/** The ways to log in once the password is set. Undefined if it is set already. */
export function withPassword(server: Server, logins: Login[], password: string): Login[] | undefined {
  const old = logins.filter((login) => !isBySocket(login));
  const foreign = old.find(({ plugin }) => plugin !== NATIVE && plugin !== CACHING_SHA2);
  if (foreign)
    throw new Error(
      `The user logs in with the plugin ${foreign.plugin}, whose password Trowel cannot check. Leave "password" out, or delete the user first`,
    );
  if (old.length > 0 && old.every(({ plugin, secret }) => isPassword(password, plugin, secret)))
    return undefined;
  const plugin = old[0]?.plugin ?? (server.isMariadb || server.majorVersion < 8 ? NATIVE : CACHING_SHA2);
  const kept = server.isMariadb ? logins.filter(isBySocket) : [];
  return [...kept, { plugin, secret: hashPassword(password, plugin) }];
}

export function identifiedBy({ isMariadb }: Server, logins: Login[]): string {
  const clauses = logins.map(({ plugin, secret }) => {
    if (secret === "") return plugin;
    return `${plugin} AS ${plugin === CACHING_SHA2 && !isMariadb ? `0x${hex(secret)}` : literal(secret)}`;
  });
  return `IDENTIFIED WITH ${clauses.join(" OR ")}`;
}

import type { Change } from "../changes.ts";
import { Missing } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { psql } from "./psql.ts";
import { type Absence, needServer, orAbsent } from "./server.ts";

/** Each attribute's keyword, and its column in pg_authid. */
export const ATTRIBUTES = {
  login: ["LOGIN", "rolcanlogin"],
  superuser: ["SUPERUSER", "rolsuper"],
  createDatabase: ["CREATEDB", "rolcreatedb"],
  createRole: ["CREATEROLE", "rolcreaterole"],
  replication: ["REPLICATION", "rolreplication"],
  inherit: ["INHERIT", "rolinherit"],
  bypassRls: ["BYPASSRLS", "rolbypassrls"],
} as const;

export type Attribute = keyof typeof ATTRIBUTES;

export interface Role extends Record<Attribute, boolean> {
  name: string;
  connectionLimit: number;
  hash: string | null;
  memberOf: string[];
  /** The databases in which it owns something or has privileges. */
  usedIn: string[];
}

export interface Database {
  name: string;
  owner: string;
  encoding?: string;
  locale?: string;
}

export interface Cluster {
  absence?: Absence;
  /** The role that Trowel works as. */
  self: string;
  passwordMethod: string;
  roles: Role[];
  databases: Database[];
  availableExtensions: string[];
}

const CLUSTER = declareKeys<Cluster>("postgres cluster");

const YET_TO_COME: Cluster = {
  self: "postgres",
  passwordMethod: "scram-sha-256",
  roles: [],
  databases: [],
  availableExtensions: [],
};

const QUERY = `SELECT json_build_object(
  'self', session_user,
  'passwordMethod', current_setting('password_encryption'),
  'availableExtensions', ARRAY(SELECT name FROM pg_available_extensions),
  'databases', (SELECT json_agg(json_build_object('name', datname, 'owner', pg_get_userbyid(datdba),
    'encoding', pg_encoding_to_char(encoding), 'locale', datcollate)) FROM pg_database),
  'roles', (SELECT json_agg(json_build_object('name', rolname, 'hash', rolpassword, 'connectionLimit', rolconnlimit,
    ${Object.entries(ATTRIBUTES).map(([name, [, column]]) => `'${name}', ${column}`)},
    'memberOf', ARRAY(SELECT pg_get_userbyid(roleid) FROM pg_auth_members WHERE member = r.oid),
    'usedIn', ARRAY(SELECT DISTINCT datname FROM pg_shdepend JOIN pg_database d ON d.oid = dbid
      WHERE refclassid = 'pg_authid'::regclass AND refobjid = r.oid))) FROM pg_authid r))`;

/** One query answers for all roles and databases, until something changes. */
export async function lookAtCluster(system: System, port: number | undefined): Promise<Cluster> {
  const cluster = await system.changes.look(CLUSTER(port ?? ""), () =>
    orAbsent(YET_TO_COME, async () => JSON.parse(await psql(system, { port }, [QUERY])) as Cluster),
  );
  needServer(system, cluster.absence);
  return cluster;
}

export const named = <T extends { name: string }>(all: T[], name: string): T | undefined =>
  all.find((one) => one.name === name);

export const without = <T extends { name: string }>(all: T[], name: string): T[] =>
  all.filter((one) => one.name !== name);

export function needRole({ changes }: System, { roles }: Cluster, name: string): void {
  if (named(roles, name)) return;
  changes.needUnlessComing(
    new Missing(`PostgreSQL has no role "${name}"`, "Assert PostgresRoleExists first"),
  );
}

/** `after` is the cluster as the statements leave it. */
export async function changeCluster(
  system: System,
  port: number | undefined,
  { after, statements, ...change }: Change & { after: Cluster; statements: string[] },
): Promise<void> {
  const predicts = [keyed(CLUSTER(port ?? ""), after), ...(change.predicts ?? [])];
  await system.changes.make({ ...change, predicts, fullyPredicted: true }, () =>
    psql(system, { port }, statements),
  );
}

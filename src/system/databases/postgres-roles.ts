import type { Change } from "../changes.ts";
import { Missing } from "../errors.ts";
import type { System } from "../system.ts";
import {
  ATTRIBUTES,
  type Attribute,
  type Cluster,
  changeCluster,
  lookAtCluster,
  named,
  needRole,
  type Role,
  without,
} from "./postgres-cluster.ts";
import { hashPassword, isPassword } from "./postgres-passwords.ts";
import { identifier, literal } from "./psql.ts";
import { type Fix, passwordValues } from "./server.ts";

export interface WantedRole extends Partial<Record<Attribute, boolean>> {
  role: string;
  password?: string;
  connectionLimit?: number;
  memberOf?: string[];
  port?: number;
}

const SETTINGS = [...(Object.keys(ATTRIBUTES) as Attribute[]), "connectionLimit"] as const;

/** What `CREATE USER` makes. */
const NEW_ROLE: Omit<Role, "name"> = {
  login: true,
  superuser: false,
  createDatabase: false,
  createRole: false,
  replication: false,
  inherit: true,
  bypassRls: false,
  connectionLimit: -1,
  hash: null,
  memberOf: [],
  usedIn: [],
};

/** All that could record a statement's text. It lasts for one session, and a server may lack some of the settings. */
const UNRECORDED = `SELECT set_config(name, quiet, false) FROM pg_settings JOIN (VALUES
  ('log_statement', 'none'), ('log_min_error_statement', 'panic'), ('log_min_duration_statement', '-1'),
  ('log_min_duration_sample', '-1'), ('log_transaction_sample_rate', '0'), ('debug_print_parse', 'off'),
  ('debug_print_rewritten', 'off'), ('debug_print_plan', 'off'), ('log_parser_stats', 'off'),
  ('log_statement_stats', 'off'), ('track_activities', 'off'), ('pg_stat_statements.track_utility', 'off')
) AS wanted (name, quiet) USING (name)`;

/** The server gets only a hash, and even that stays out of its log and of psql's errors. */
const settingPassword = (role: string, hash: string): string[] => [
  UNRECORDED,
  `\\set VERBOSITY terse\nALTER ROLE ${identifier(role)} PASSWORD ${literal(hash)}`,
];

export const inWords = ({ role, port }: WantedRole): string =>
  `the PostgreSQL role ${role}${port ? ` on port ${port}` : ""}`;

const option = (role: Role, setting: (typeof SETTINGS)[number]): string =>
  setting === "connectionLimit"
    ? `CONNECTION LIMIT ${role.connectionLimit}`
    : `${role[setting] ? "" : "NO"}${ATTRIBUTES[setting][0]}`;

function newHash(
  system: System,
  cluster: Cluster,
  old: Role,
  password: string | undefined,
): string | undefined {
  if (password === undefined) return undefined;
  if (!isPassword(password, old.name, old.hash))
    return hashPassword(password, old.name, cluster.passwordMethod);
  if (old.hash?.startsWith("md5") && cluster.passwordMethod !== "md5")
    system.warn(
      `The password of the role "${old.name}" is stored as MD5, so it cannot log in where pg_hba.conf asks for scram-sha-256`,
    );
  return undefined;
}

export async function fixForRole(system: System, wanted: WantedRole): Promise<Fix | undefined> {
  const { role: name, port } = wanted;
  const cluster = await lookAtCluster(system, port);
  const found = named(cluster.roles, name);
  const old = found ?? { ...NEW_ROLE, name };
  const changed = SETTINGS.filter((key) => wanted[key] !== undefined && wanted[key] !== old[key]);
  const joined = [...new Set(wanted.memberOf)].filter((group) => !old.memberOf.includes(group));
  const hash = newHash(system, cluster, old, wanted.password);
  if (found && changed.length + joined.length === 0 && !hash) return undefined;
  if (name === cluster.self && (wanted.login === false || wanted.superuser === false))
    throw new Error(`Refusing to take "login" or "superuser" from the role "${name}", which Trowel works as`);
  for (const group of joined) needRole(system, cluster, group);

  const role: Role = {
    ...old,
    ...Object.fromEntries(changed.map((key) => [key, wanted[key]])),
    memberOf: [...old.memberOf, ...joined],
    hash: hash ?? old.hash,
  };
  const values: Change["values"] = {
    ...Object.fromEntries(changed.map((key) => [key, [found?.[key], role[key]]])),
    ...(joined.length > 0 && { memberOf: [found?.memberOf, role.memberOf] }),
    ...(hash && passwordValues(old.hash !== null)),
  };
  const definition = [identifier(name), ...changed.map((key) => option(role, key))].join(" ");
  const statements = [
    "BEGIN",
    ...(found && changed.length === 0 ? [] : [`${found ? "ALTER" : "CREATE"} USER ${definition}`]),
    ...joined.map((group) => `GRANT ${identifier(group)} TO ${identifier(name)}`),
    // Whether a transaction is sampled for the log is settled as it begins, so the password has its own.
    "COMMIT",
    ...(hash ? settingPassword(name, hash) : []),
  ];
  const action = `${found ? "change" : "create"} ${inWords(wanted)}`;
  const after = { ...cluster, roles: [...without(cluster.roles, name), role] };
  return () => changeCluster(system, port, { action, values, statements, after });
}

export async function fixForNoRole(
  system: System,
  { role: name, port }: Pick<WantedRole, "role" | "port">,
): Promise<Fix | undefined> {
  const cluster = await lookAtCluster(system, port);
  if (name === cluster.self) throw new Error(`Refusing to delete the role "${name}", which Trowel works as`);
  const role = named(cluster.roles, name);
  if (!role) return undefined;
  const ties = [
    ...cluster.databases
      .filter(({ owner }) => owner === name)
      .map((one) => `owns the database "${one.name}"`),
    ...role.usedIn.map((database) => `has objects or privileges in the database "${database}"`),
  ];
  if (ties.length > 0)
    system.changes.needUnlessComing(
      new Missing(
        `The role "${name}" ${ties.join(", and ")}`,
        "Trowel drops no data: hand them to another role first, as with REASSIGN OWNED",
      ),
    );
  const roles = without(cluster.roles, name).map((other) => ({
    ...other,
    memberOf: other.memberOf.filter((group) => group !== name),
  }));
  return () =>
    changeCluster(system, port, {
      action: `delete ${inWords({ role: name, port })}`,
      statements: [`DROP ROLE ${identifier(name)}`],
      after: { ...cluster, roles },
    });
}

import { errorMessage, Missing } from "../errors.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import {
  type Cluster,
  changeCluster,
  type Database,
  lookAtCluster,
  named,
  needRole,
  without,
} from "./postgres-cluster.ts";
import { identifier, literal, psql } from "./psql.ts";
import type { Fix } from "./server.ts";

export interface WantedDatabase {
  database: string;
  owner?: string;
  encoding?: string;
  locale?: string;
  extensions?: string[];
  port?: number;
}

const EXTENSIONS = declareKeys<string[]>("postgres extensions");
const extensionsKey = ({ port, database }: WantedDatabase) => EXTENSIONS(`${port ?? ""}/${database}`);

/** "en_US.UTF-8" and "en_US.utf8" are one locale, as "utf-8" and "UTF8" are one encoding. */
const isAlike = (first: string, second: string): boolean =>
  first.toLowerCase().replace(/[-_]/g, "") === second.toLowerCase().replace(/[-_]/g, "");

/** The server's own name for the wanted encoding, which may have several. */
async function encodingOf(system: System, cluster: Cluster, { encoding, port }: WantedDatabase) {
  if (encoding === undefined || cluster.absence) return encoding;
  const inUse = cluster.databases.find((one) => isAlike(one.encoding ?? "", encoding))?.encoding;
  const query = `SELECT pg_encoding_to_char(pg_char_to_encoding(${literal(encoding)}))`;
  const name = inUse ?? (await psql(system, { port }, [query]));
  if (name === "") throw new Error(`PostgreSQL has no encoding "${encoding}"`);
  return name;
}

function refuseRemaking(found: Database, wanted: Database): void {
  for (const key of ["encoding", "locale"] as const) {
    const [has, wants] = [found[key], wanted[key]];
    if (has === undefined || wants === undefined || isAlike(has, wants)) continue;
    throw new Error(
      `The database "${found.name}" has the ${key} ${has}, not ${wants}. Only a dump and a restore can change that, and Trowel never drops a database`,
    );
  }
}

function creation({ name, owner, encoding, locale }: Database): string {
  return [
    `CREATE DATABASE ${identifier(name)} OWNER ${identifier(owner)}`,
    // Only template0 may be copied with another encoding or locale.
    (encoding || locale) && "TEMPLATE template0",
    encoding && `ENCODING ${literal(encoding)}`,
    locale && `LC_COLLATE ${literal(locale)} LC_CTYPE ${literal(locale)}`,
  ]
    .filter(Boolean)
    .join(" ");
}

/** A server knows only the locales that the host had when it started. */
async function explainLocale(system: System, locale: string | undefined, error: unknown): Promise<never> {
  const message = errorMessage(error);
  if (!locale || !/invalid (LC_\w+ )?locale name/.test(message)) throw error;
  const { hasLocale } = await import("../software/locales.ts");
  const advice = (await hasLocale(system, locale).catch(() => false))
    ? "The host has that locale, but PostgreSQL sees a new one only after a restart. Restart it first"
    : "Assert LocaleExists first, and then restart PostgreSQL";
  throw new Error(`${message.split("\n")[0]}. ${advice}`, { cause: error });
}

async function fixForDatabaseItself(system: System, cluster: Cluster, wanted: WantedDatabase) {
  const { database: name, locale, port } = wanted;
  const found = named(cluster.databases, name);
  const owner = wanted.owner ?? found?.owner ?? cluster.self;
  const database = { name, owner, locale, encoding: await encodingOf(system, cluster, wanted) };
  if (found) refuseRemaking(found, database);
  if (found?.owner === owner) return undefined;
  if (owner !== cluster.self) needRole(system, cluster, owner);
  const made = found ? { ...found, owner } : database;
  return () =>
    changeCluster(system, port, {
      action: `${found ? "change" : "create"} the PostgreSQL database ${name}`,
      values: {
        owner: [found?.owner, owner],
        encoding: [found?.encoding, made.encoding],
        locale: [found?.locale, made.locale],
      },
      statements: [
        found ? `ALTER DATABASE ${identifier(name)} OWNER TO ${identifier(owner)}` : creation(made),
      ],
      after: { ...cluster, databases: [...without(cluster.databases, name), made] },
      predicts: found ? [] : [keyed(extensionsKey(wanted), ["plpgsql"])],
    }).catch((error: unknown) => explainLocale(system, locale, error));
}

async function fixForExtensions(system: System, cluster: Cluster, wanted: WantedDatabase) {
  const { database, extensions = [] } = wanted;
  if (extensions.length === 0) return undefined;
  const query = async (): Promise<string[]> =>
    JSON.parse(await psql(system, wanted, ["SELECT to_json(ARRAY(SELECT extname FROM pg_extension))"]));
  const had = named(cluster.databases, database)
    ? await system.changes.look(extensionsKey(wanted), query)
    : [];
  const added = [...new Set(extensions)].filter((name) => !had.includes(name));
  if (added.length === 0) return undefined;
  for (const name of added.filter((one) => !cluster.availableExtensions.includes(one)))
    system.changes.needUnlessComing(
      new Missing(`PostgreSQL has no extension "${name}"`, "Install the package that has it first"),
    );
  const statements = [
    "SET search_path = public",
    ...added.map((name) => `CREATE EXTENSION IF NOT EXISTS ${identifier(name)} CASCADE`),
  ];
  const change = {
    action: `add ${added.join(", ")} to the PostgreSQL database ${database}`,
    predicts: [keyed(extensionsKey(wanted), [...had, ...added])],
    fullyPredicted: true,
  };
  return () => system.changes.make(change, () => psql(system, wanted, statements));
}

export async function fixForDatabase(system: System, wanted: WantedDatabase): Promise<Fix | undefined> {
  const cluster = await lookAtCluster(system, wanted.port);
  const ofDatabase = await fixForDatabaseItself(system, cluster, wanted);
  const ofExtensions = await fixForExtensions(system, cluster, wanted);
  if (!ofDatabase && !ofExtensions) return undefined;
  return async () => {
    await ofDatabase?.();
    await ofExtensions?.();
  };
}

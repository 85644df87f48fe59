import type { Change } from "../changes.ts";
import { declareKeys, keyed } from "../keys.ts";
import type { System } from "../system.ts";
import { identifier, literal, mysql, select, tagged } from "./mysql-client.ts";
import { folded, lookAtServer } from "./mysql-server.ts";
import type { Fix } from "./server.ts";

interface Defaults {
  encoding?: string;
  collation?: string;
}

export interface WantedDatabase extends Defaults {
  database: string;
  socket?: string;
}

const DATABASE = declareKeys<Defaults | undefined>("mysql database");

const QUERY = select(
  "database",
  ["SCHEMA_NAME", "DEFAULT_CHARACTER_SET_NAME", "DEFAULT_COLLATION_NAME"],
  "FROM information_schema.SCHEMATA",
);

/** Servers report `utf8` as `utf8mb3`, or the other way round, depending on their age. */
const usual = (name: string | undefined): string | undefined =>
  name?.toLowerCase().replace(/^utf8(?=_|$)/, "utf8mb3");

export async function fixForDatabase(system: System, wanted: WantedDatabase): Promise<Fix | undefined> {
  const { database, socket } = wanted;
  const server = await lookAtServer(system, socket);
  const key = DATABASE(JSON.stringify([socket, folded(server, database)]));
  const found = await system.changes.look(key, async () => {
    const rows = server.absence ? [] : tagged(await mysql(system, socket, [QUERY]), "database");
    const row = rows.find(([name = ""]) => folded(server, name) === folded(server, database));
    return row && { encoding: usual(row[1]), collation: usual(row[2]) };
  });
  const [encoding, collation] = [usual(wanted.encoding), usual(wanted.collation)];
  // MariaDB takes uca1400_ai_ci for a collation of any character set, and reports it with that in front.
  const hasCollation =
    !collation || [collation, `${found?.encoding}_${collation}`].includes(found?.collation ?? "");
  if (found && (!encoding || encoding === found.encoding) && hasCollation) return undefined;

  const statement = [
    `${found ? "ALTER" : "CREATE"} DATABASE ${identifier(database)}`,
    ...(encoding ? [`CHARACTER SET ${literal(encoding)}`] : []),
    ...(collation ? [`COLLATE ${literal(collation)}`] : []),
  ].join(" ");
  const change: Change = {
    action: `${found ? "change" : "create"} the MySQL database ${database}`,
    values: {
      ...(encoding && { encoding: [found?.encoding, encoding] }),
      ...(collation && { collation: [found?.collation, collation] }),
    },
    predicts: [keyed(key, { encoding: encoding ?? collation?.split("_")[0], collation })],
    fullyPredicted: true,
  };
  return async () => void (await system.changes.make(change, () => mysql(system, socket, [statement])));
}

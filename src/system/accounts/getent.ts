import { declareKeys } from "../keys.ts";
import type { System } from "../system.ts";
import { type Database, fromLocalFile } from "./lookup.ts";

/** A run that changes each account forgets its answers each time, so it only ever asks singly. */
const SINGLE_QUESTIONS = 2;
const MOST_NAMES = 200;
/** getent takes a number for an id. */
const PLAIN_NAME = /^[a-z_][\w.@$-]*$/i;

interface Answers {
  asked: number;
  known: Map<string, string[] | undefined>;
}

const ANSWERS = declareKeys<Answers>("getent");

async function getent({ processes }: System, database: Database, keys: string[]): Promise<string[][]> {
  const { stdout } = await processes.run(["getent", "--", database, ...keys], { accept: [0, 2] });
  return stdout.match(/^.+/gm)?.map((line) => line.split(":")) ?? [];
}

/** The accounts that the script spells out, or that the loop is yet to reach. */
function likelyNames({ named, ahead }: System, database: Database): string[] {
  const argument = database === "passwd" ? "user" : "group";
  const names = [...(ahead?.later.map((args) => args[argument]) ?? []), ...(named[`${argument} name`] ?? [])];
  return names.filter((name): name is string => typeof name === "string" && PLAIN_NAME.test(name));
}

/** For what the local file does not settle. After a few questions, one call answers for all that are likely to come. */
export async function askGetent(
  system: System,
  database: Database,
  key: string,
): Promise<string[] | undefined> {
  const answers = await system.changes.look(ANSWERS(database), async () => ({ asked: 0, known: new Map() }));
  const { known } = answers;
  if (!known.has(key) && ++answers.asked > SINGLE_QUESTIONS && likelyNames(system, database).length > 0) {
    const names = [...new Set([key, ...likelyNames(system, database)])]
      .filter((name) => !known.has(name) && fromLocalFile(database, name) === undefined)
      .slice(0, MOST_NAMES);
    const rows = await getent(system, database, names);
    const found = new Map(rows.map((row) => [row[0], row]));
    // A directory may answer under another spelling. Then it cannot be told whose answer is whose.
    const isClear = names.filter((name) => found.has(name)).length === rows.length;
    if (isClear) for (const name of names) known.set(name, found.get(name));
    else answers.asked = Number.NEGATIVE_INFINITY;
  }
  if (!known.has(key)) known.set(key, (await getent(system, database, [key]))[0]);
  return known.get(key);
}

import { lastLines } from "../processes.ts";
import type { System } from "../system.ts";
import { notInstalled, notRunning } from "./server.ts";

const ADMINISTRATOR = "postgres";
const CANNOT_CONNECT = 2;
const NOT_UP = /Is the server running|the database system is (starting up|shutting down|not yet accepting)/;
const NOT_ALLOWED = /authentication failed|role ".*" does not exist|no password supplied|permission denied/;

/** Between double quotes, neither psql nor the server gives `\` or `:` a meaning. */
export const identifier = (name: string): string => `"${name.replaceAll('"', '""')}"`;

/** An E string reads the same whatever `standard_conforming_strings` says. */
export const literal = (text: string): string => `E'${text.replace(/['\\]/g, "$&$&")}'`;

/**
 * Variables such as PGHOST and PGSERVICE could lead to another machine, and root's own may hold secrets that the
 * user postgres must not read. A socket's folder is kept.
 */
function withoutOtherVariables(): Record<string, undefined> {
  const isKept = (name: string): boolean =>
    ["PATH", "HOME", "LC_ALL", "LD_LIBRARY_PATH", "PGPORT"].includes(name) ||
    (name === "PGHOST" && /^\/[^,]*$/.test(process.env.PGHOST ?? ""));
  const names = Object.keys(process.env).filter((name) => !isKept(name));
  return Object.fromEntries(names.map((name) => [name, undefined]));
}

/** Runs statements one by one, up to the first that fails. They go on standard input, which no process list shows. */
export async function psql(
  { processes, accounts, user }: System,
  { port, database = "postgres" }: { port?: number; database?: string },
  statements: string[],
): Promise<string> {
  if (!processes.find("psql")) throw notInstalled("PostgreSQL's client, psql,");
  // The server knows a local client by its user, and has no role for root.
  const account = user.uid === 0 ? await accounts.findUser(ADMINISTRATOR) : undefined;
  const { exitCode, stdout, stderr } = await processes.run(
    [
      "psql",
      ...["--no-psqlrc", "--no-password", "--quiet", "--no-align", "--tuples-only", "--set=ON_ERROR_STOP=1"],
      // A bare name with "=" in it would be read as connection settings.
      `--dbname=dbname='${database.replace(/['\\]/g, "\\$&")}'`,
      ...(port === undefined ? [] : [`--port=${port}`]),
    ],
    {
      stdin: `${statements.join(";\n")};\n`,
      directory: "/",
      ids: account && { uid: account.uid, gid: account.gid },
      env: {
        ...withoutOtherVariables(),
        ...(account && { HOME: account.homeDir }),
        PGCLIENTENCODING: "UTF8",
        // A database's owner can set its search path, and so slip functions into a superuser's query.
        PGOPTIONS: "-c search_path=pg_catalog -c client_min_messages=error",
      },
      accept: "any",
    },
  );
  if (exitCode === 0) return stdout.trim();
  const said = lastLines(stderr).replace(/^(psql:\S* )?(error|ERROR): +/gm, "");
  const isDown = exitCode === CANNOT_CONNECT ? NOT_UP.test(said) : /must install at least one/.test(said);
  if (isDown) throw notRunning("PostgreSQL", said.split("\n")[0] ?? "");
  const isStranger = !account && user.name !== ADMINISTRATOR && NOT_ALLOWED.test(said);
  const hint = isStranger ? `. Add become: "${ADMINISTRATOR}" to the assertion` : "";
  throw new Error(`PostgreSQL refused: ${said}${hint}`);
}

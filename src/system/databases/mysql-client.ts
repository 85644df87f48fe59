import { BECOME_HINT } from "../errors.ts";
import { lastLines } from "../processes.ts";
import type { System } from "../system.ts";
import { notInstalled, notRunning } from "./server.ts";

/** The quoting below depends on this mode, so the server's own is not relied on. */
const PREAMBLE =
  "SET SESSION sql_mode = 'NO_BACKSLASH_ESCAPES', SESSION sql_select_limit = 18446744073709551615";

/** They outweigh the option files, which are read for the socket's path and for a login. */
const OPTIONS = [
  "--protocol=socket",
  "--host=localhost",
  "--batch",
  "--binary-mode",
  "--skip-column-names",
  "--skip-table",
  "--skip-force",
  "--skip-reconnect",
  "--default-character-set=utf8mb4",
];

export const identifier = (name: string): string => `\`${name.replaceAll("`", "``")}\``;
export const literal = (text: string): string => `'${text.replaceAll("'", "''")}'`;
export const hex = (text: string): string => Buffer.from(text).toString("hex").toUpperCase();

function refusal({ user }: System, stderr: string): Error {
  // The client prints the failed statement too, and the server may quote a part of it.
  const errors = stderr.split("\n").filter((line) => /^(ERROR |\S*(mysql|mariadb): )/.test(line));
  const said = lastLines(errors.join("\n") || "its client failed without a message")
    .replace(/(\*|0x)[0-9A-F]{8,}/g, "(a hash)")
    .replace(/ at line \d+:/, ":");
  if (/^ERROR 2002 .*\((2|61|111)\)$/m.test(said)) return notRunning("MySQL", said);
  if (said.includes("strict-password-validation"))
    return new Error(
      "MariaDB has a plugin that validates passwords, and so refuses the hash that Trowel sends in a password's place. Set strict_password_validation to OFF, or set the password by other means",
    );
  const advice = user.uid === 0 ? "Put an administrator's login in ~/.my.cnf" : BECOME_HINT;
  return new Error(`MySQL refused: ${said}${/^ERROR (1045|1698|1142) /m.test(said) ? `. ${advice}` : ""}`);
}

/** Runs statements, given on standard input, up to the first that fails. Gives the rows of all, split into fields. */
export async function mysql(
  system: System,
  socket: string | undefined,
  statements: string[],
): Promise<string[][]> {
  const { processes, files } = system;
  const client = ["mariadb", "mysql"].find((name) => processes.find(name));
  if (!client) throw notInstalled("The client of MariaDB or MySQL");
  const { exitCode, stdout, stderr } = await processes.run(
    [client, ...OPTIONS, ...(socket === undefined ? [] : [`--socket=${files.absolute(socket)}`])],
    { stdin: `${[PREAMBLE, ...statements].join(";\n")};\n`, accept: "any" },
  );
  if (exitCode !== 0) throw refusal(system, stderr);
  return stdout
    .split("\n")
    .filter(Boolean)
    .map((line) => line.split("\t"));
}

/** A query whose rows `tagged` finds among others. The fields travel as hex, so that no byte of them is special. */
export const select = (tag: string, fields: string[], rest = ""): string =>
  `SELECT '${tag}', ${fields.map((field) => `HEX(COALESCE(${field}, ''))`).join(", ")} ${rest}`;

export const tagged = (rows: string[][], tag: string): string[][] =>
  rows
    .filter(([first]) => first === tag)
    .map((row) => row.slice(1).map((field) => Buffer.from(field, "hex").toString()));

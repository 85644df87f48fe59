import * as assert from "uvu/assert";

const asserting = (name) => (args, more) => ({ assert: name, with: args, ...more });
export const role = asserting("PostgresRoleExists");
export const noRole = asserting("PostgresRoleDeleted");
export const postgresDatabase = asserting("PostgresDatabaseExists");
export const user = asserting("MysqlUserExists");
export const noUser = asserting("MysqlUserDeleted");
export const mysqlDatabase = asserting("MysqlDatabaseExists");

export const DIFF = { flags: ["--diff"] };
export const PREVIEW = { flags: ["--assertOnly", "--diff"] };

/** Every password in the tests has this in it, so that one search finds a leak of any. */
export const MARK = "Xyzzy";
export const ODD_NAMES = [`o'b"r\`x\\`, "$(id) :a :'b' \\! x;--", "-h a=b é%_.\\g"];
export const ODD_PASSWORDS = [`${MARK}'";\\`, `${MARK}\n\\! id\n:a $(id)\r\n`, ` ${MARK} é€😀 `];
const HASHES = /SCRAM-SHA-256\$|md5[0-9a-f]{32}|\*[0-9A-F]{20}/;

export function hasNoPassword(text) {
  assert.not.match(text, MARK);
  assert.not.match(text, HASHES);
}

/** The run exited 0, and all its assertions had this status. */
export function all(status, run) {
  assert.is(run.status, 0, run.output);
  assert.equal([...new Set(run.statuses)], [status], run.output);
  hasNoPassword(run.output);
  return run;
}

/** Each row is an assertion, and the error that it must fail with. */
export async function refuses(host, rows, options) {
  const run = await host.apply(
    rows.map(([assertion]) => ({ ...assertion, ignoreErrors: true })),
    options,
  );
  for (const [index, [, pattern]] of rows.entries())
    assert.match(run.steps[index]?.error?.message ?? "", pattern, `${pattern} in:\n${run.output}`);
  hasNoPassword(run.output);
}

/** Whether a password lets a role into a database. Over TCP, the server asks for one. */
export async function postgresLogin(host, name, password, database = "postgres") {
  const env = { PGUSER: name, PGPASSWORD: password, PGDATABASE: database };
  const { stdout } = await host.try("/usr/lib/postgresql/*/bin/psql -h 127.0.0.1 -wAtc 'select user'", {
    env,
  });
  return stdout === `${name}\n`;
}

/** What a user's statement prints, or the number of its error. */
export async function asMysqlUser(host, name, password, sql, database = "") {
  const { stdout, stderr } = await host.try(
    'mariadb --default-character-set=utf8mb4 -Nr --user="$U" --database="$D" -e "$SQL"',
    { user: "plain", env: { U: name, MYSQL_PWD: password, D: database, SQL: sql } },
  );
  return /ERROR \d+/.exec(stderr)?.[0] ?? stdout.trim();
}

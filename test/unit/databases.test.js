import { execFileSync } from "node:child_process";
import fc from "fast-check";
import { test } from "uvu";
import * as assert from "uvu/assert";
import { hex } from "../../src/system/databases/mysql-client.ts";
import { CACHING_SHA2, isPassword, sha256Crypt } from "../../src/system/databases/mysql-passwords.ts";
import { fixForUser } from "../../src/system/databases/mysql-users.ts";
import { MARK, mysqlDatabase, role, user } from "../support/databases.js";
import { failure, refused } from "../support/expect.js";
import { samples } from "../support/property.js";
import { scriptedSystem } from "../support/scripted-system.js";
import { apply } from "../support/trowel.js";

test("SHA-256 crypt agrees with openssl", () => {
  const passwords = samples(fc.string({ minLength: 1, maxLength: 100, size: "max" }), 12);
  const input = `${passwords.join("\n")}\n`;
  const theirs = execFileSync("openssl", ["passwd", "-5", "-salt", "pepper", "-stdin"], { input });
  const ours = passwords.map(
    (text) => `$5$pepper$${sha256Crypt(Buffer.from(text), Buffer.from("pepper"), 5000)}\n`,
  );
  assert.is(ours.join(""), String(theirs));
});

/** MySQL 8 cannot run in the lab. This one has `stored` as the user's hash, or no such user. */
function scriptedMysql(stored) {
  const sent = [];
  const answer = (_, { stdin }) => {
    if (stdin.includes("SHOW PRIVILEGES"))
      return `server\t${hex("8.4.0")}\t${hex("root@localhost")}\nlower_case_table_names\t0\npartial_revokes\tON\nSelect\tTables\tTo read\n`;
    if (stdin.includes("'login'")) return stored && `login\t${hex(CACHING_SHA2)}\t${hex(stored)}\n`;
    sent.push(stdin);
  };
  return { ...scriptedSystem({ platform: "linux", programs: ["/usr/bin/mysql"], answer }), sent };
}

test("a user of MySQL 8 gets a caching_sha2_password hash, which holds for that password only", async () => {
  const wanted = { user: "shop", host: "%", password: MARK, exclusive: false };
  const { system, sent } = scriptedMysql();
  await (
    await fixForUser(system, { ...wanted, grants: [{ database: "my_shop", privileges: ["SELECT"] }] })
  )();
  const [, digits] = /CREATE USER 'shop'@'%' IDENTIFIED WITH caching_sha2_password AS 0x(\w{140});/.exec(
    sent[0],
  );
  assert.match(sent[0], "GRANT SELECT ON `my_shop`.* TO");
  const stored = Buffer.from(digits, "hex").toString();
  assert.is(await fixForUser(scriptedMysql(stored).system, wanted), undefined);
  assert.not.ok(isPassword("other", CACHING_SHA2, stored));
  assert.match(
    await failure(fixForUser(system, { ...wanted, user: "u".repeat(33) })),
    "allows 32 characters",
  );
});

test("names and passwords that a server would change are refused, and the error shows no password", async () => {
  const rows = [
    [role({ role: "é".repeat(32), password: `${MARK}"'\\` }), /"role" must be at most 63 bytes/],
    [role({ role: "a\nb" }), /"role" must not contain line breaks/],
    [role({ role: "public" }), /PostgreSQL reserves/],
    [role({ role: "a", password: `${MARK}\0` }), /"password" must not contain a NUL/],
    [role({ role: "a", password: `${MARK}²😀` }), /"password" has characters/],
    [role({ role: "a", password: "" }), /"password" must not be empty/],
    [user({ user: "a", password: 987654 }), /"password" must be text/],
    [user({ user: "a ", pasword: MARK }), /"user" must not end with a space/],
    [user({ user: "a", host: "a'b" }), /"host" must be a host name/],
    [user({ user: "a", grants: { database: "a", privileges: "ALL; DROP" } }), /must name privileges/],
    [mysqlDatabase({ database: "d".repeat(65) }), /"database" must be at most 64 characters/],
  ];
  const script = `{assertions: [\n${rows.map(([assertion]) => JSON.stringify(assertion)).join(",\n")}]}`;
  const run = await apply(script, { flags: ["check", "--output", "pretty"] });
  refused(run, 2, /"password":\*{8}/, ...rows.map(([, pattern]) => pattern));
  assert.not.match(run.output, new RegExp(`${MARK}|987654`));
});

test.run();

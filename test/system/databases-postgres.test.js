import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import {
  all,
  DIFF,
  postgresDatabase as database,
  hasNoPassword,
  MARK,
  noRole,
  ODD_NAMES,
  ODD_PASSWORDS,
  PREVIEW,
  postgresLogin,
  refuses,
  role,
  user,
} from "../support/databases.js";
import { refused, succeeded } from "../support/expect.js";
import { undo } from "../support/services.js";

const test = systemSuite("PostgreSQL");
// The image of the tests of services with real daemons.
const lab = sharedHost({
  installed: ["nginx-light", "php-fpm", "postgresql", "uuid-runtime", "curl", "libpam-systemd"],
});
const LOG = "/var/log/postgresql/*.log";

const sql = (host, input, name = "postgres") =>
  host.sh(`cd /; runuser -u postgres -- /usr/lib/postgresql/*/bin/psql -qAt -v ON_ERROR_STOP=1 ${name}`, {
    input,
  });

let starting;
function server() {
  starting ??= lab().then(async (host) => {
    await host.sh("systemctl start postgresql postgresql@$(ls /etc/postgresql)-main");
    const settings = [
      "log_statement = 'all'",
      "log_min_duration_statement = 0",
      "log_transaction_sample_rate = 1",
      "standard_conforming_strings = off",
    ];
    await sql(
      host,
      `${settings.map((setting) => `alter system set ${setting};`).join("")} select pg_reload_conf()`,
    );
    return host;
  });
  return starting;
}

test("roles and their database are previewed, made, left alone, repaired, and kept by undo", async () => {
  const host = await server();
  const powers = {
    superuser: true,
    createDatabase: true,
    createRole: true,
    replication: true,
    bypassRls: true,
  };
  const script = [
    role({ role: "readers", login: false, inherit: false, ...powers }),
    role({ role: "shop", password: MARK, connectionLimit: 5, memberOf: "readers" }),
    database({
      database: "shop",
      owner: "shop",
      encoding: "iso-8859-1",
      locale: "C",
      extensions: ["earthdistance"],
    }),
    noRole({ role: "intern" }),
  ];
  const observe = () =>
    sql(
      host,
      `select rolname, rolcanlogin, rolinherit, rolsuper, rolcreatedb, rolcreaterole, rolreplication, rolbypassrls,
        rolconnlimit, (select roleid::regrole from pg_auth_members where member = r.oid)
        from pg_roles r where rolname in ('readers', 'shop', 'intern') order by 1;
      select datdba::regrole, pg_encoding_to_char(encoding), datcollate from pg_database where datname = 'shop'`,
    );
  const holds = async () => {
    assert.is(await observe(), "readers|f|f|t|t|t|t|t|-1|\nshop|t|t|f|f|f|f|f|5|readers\nshop|LATIN1|C");
    assert.is(await sql(host, "select earth() > 0", "shop"), "t");
    assert.ok(await postgresLogin(host, "shop", MARK, "shop"));
  };
  await sql(host, "create user intern");
  const before = await observe();
  const preview = await host.apply([...script, ...script], PREVIEW);
  succeeded(preview, ...script.map(() => "wouldRectify"), ...script.map(() => "asserted"));
  assert.not.match(preview.output, "reason");
  assert.is(await observe(), before);

  const asPostgres = script.map((assertion) => ({ ...assertion, become: "postgres" }));
  const made = all("rectified", await host.apply(asPostgres, { user: "deploy", ...DIFF }));
  assert.equal(
    made.steps.map(({ diff }) => diff),
    preview.steps.slice(0, 4).map(({ diff }) => diff),
  );
  await holds();
  all("asserted", await host.apply({ settings: { become: true }, assertions: script }, { user: "deploy" }));

  await sql(
    host,
    `alter role readers login inherit nosuperuser nocreatedb nocreaterole noreplication nobypassrls;
    alter role shop password null connection limit 1; revoke readers from shop; create user intern;
    alter database shop owner to postgres; drop extension earthdistance`,
    "shop",
  );
  all("rectified", await host.apply(script, DIFF));
  const undone = all("skipped", await undo(host));
  assert.match(undone.output, /change the PostgreSQL database shop.*Not reversible/);
  await holds();
});

test("odd names and passwords stay text, and no password is left anywhere", async () => {
  const host = await server();
  const logins = [
    ...ODD_NAMES.map((name, index) => [name, ODD_PASSWORDS[index]]),
    [`${"é".repeat(31)}x`, `${MARK}\u00a0e\u0301²\u00ad`],
  ];
  const script = logins.flatMap(([name, password]) => [
    role({ role: name, password }),
    database({ database: name, owner: name, extensions: name.includes("=") ? "citext" : [] }),
  ]);
  const spy = await spyOn(host, "psql");
  const folder = spy.env.PATH.split(":")[0];
  await host.sh(`chmod 755 ${folder}; chmod 666 ${folder}/log`);
  // None of these may lead the client away from the local server.
  const env = { ...spy.env, PGHOST: "127.0.0.1", PGUSER: "nobody", PGSERVICE: "none" };
  all("rectified", await host.apply(script, { ...DIFF, env }));
  for (const [name, password] of logins) assert.ok(await postgresLogin(host, name, password, name), name);
  assert.not.ok(await postgresLogin(host, logins[0][0], MARK));
  all("asserted", await host.apply(script));

  const inLoop = role(
    { role: "{item.name}", password: "{item.word}" },
    { forEach: [{ name: "looped", word: `${MARK}1` }], notify: "late" },
  );
  const handlers = { late: role({ role: "late", password: `${MARK}2` }) };
  all("rectified", await host.apply({ assertions: [inLoop], handlers }, DIFF));

  const calls = (await spy.calls()).join("\n");
  assert.match(calls, "psql");
  hasNoPassword(calls);
  const journals = await host.sh("find /var/lib/trowel /root/.local/state -type f -exec cat {} + || true");
  assert.match(journals, "PostgreSQL role looped");
  hasNoPassword(journals);
});

test("an MD5 password holds, and a new one is stored as the server says", async () => {
  const host = await server();
  await sql(host, "alter system set password_encryption = md5; select pg_reload_conf()");
  all("rectified", await host.apply(role({ role: "old", password: MARK })));
  const stored = `select rolpassword = 'md5' || md5('${MARK}old') from pg_authid where rolname = 'old'`;
  assert.is(
    await sql(
      host,
      `set log_statement = none; set log_min_duration_statement = -1; set log_transaction_sample_rate = 0; ${stored}`,
    ),
    "t",
  );
  await sql(host, "alter system reset password_encryption; select pg_reload_conf()");
  const run = await host.apply([MARK, `${MARK}new`].map((password) => role({ role: "old", password })));
  assert.match(succeeded(run, "asserted", "rectified").output, /stored as MD5/);
  assert.ok(await postgresLogin(host, "old", `${MARK}new`));
});

test("what cannot be done is refused with its cause, in a preview too", async () => {
  const host = await server();
  await sql(
    host,
    "create user keeper; create database kept owner keeper encoding 'UTF8' locale 'C' template template0",
  );
  await sql(host, "create table t (); grant select on t to keeper");
  const rows = [
    [
      noRole({ role: "keeper" }),
      /owns the database "kept", and has objects or privileges in the database "postgres"/,
    ],
    [noRole({ role: "postgres" }), /Refusing to delete/],
    [role({ role: "postgres", login: false }), /Refusing to take/],
    [role({ role: "a", memberOf: "typo" }), /no role "typo"/],
    [database({ database: "a", owner: "typo" }), /no role "typo"/],
    [database({ database: "a", extensions: "typo" }), /no extension "typo"/],
    [database({ database: "a", encoding: "ty'po\\" }), /no encoding "ty'po\\"/],
    [database({ database: "kept", encoding: "latin1" }), /has the encoding UTF8, not LATIN1/],
    [database({ database: "kept", locale: "C.UTF-8" }), /has the locale C, not C.UTF-8/],
    [role({ role: "a", port: 5999 }), /does not answer on its socket.*5999.*ServiceRunning/],
    [user({ user: "a" }), /is not installed. Assert SystemPackageInstalled/],
  ];
  await refuses(host, rows, PREVIEW);
  refused(await host.apply(role({ role: "a" }), { user: "plain" }), 1, /Add become: "postgres"/);
});

test("a locale that the server does not know is refused with the way to get it", async () => {
  const host = await server();
  const wanted = database({ database: "german", encoding: "UTF8", locale: "de_DE.UTF-8" });
  refused(await host.apply(wanted), 1, /invalid.* locale name.*Assert LocaleExists first/);
  succeeded(await host.apply({ assert: "LocaleExists", with: { locale: "de_DE.UTF-8" } }), "rectified");
  refused(await host.apply(wanted), 1, /The host has that locale.*after a restart/);
});

test("a statement that fails leaves no hash in the output, and the server's log has none at all", async () => {
  const host = await server();
  await sql(host, "create user frozen");
  const readOnly = (value) =>
    sql(
      host,
      `set default_transaction_read_only = off; alter role postgres set default_transaction_read_only = ${value}`,
    );
  await readOnly("on");
  await refuses(host, [[role({ role: "frozen", password: MARK }), /ALTER ROLE in a read-only transaction/]]);
  await readOnly("off");
  const log = await host.sh(`cat ${LOG}`);
  assert.match(log, 'CREATE USER "shop"');
  hasNoPassword(log);
});

test.run();

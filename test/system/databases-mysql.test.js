import * as assert from "uvu/assert";
import { sharedHost } from "../lab/host.js";
import { spyOn } from "../lab/spy.js";
import { systemSuite } from "../lab/suite.js";
import {
  all,
  asMysqlUser,
  DIFF,
  mysqlDatabase as database,
  hasNoPassword,
  MARK,
  noUser,
  ODD_NAMES,
  ODD_PASSWORDS,
  PREVIEW,
  refuses,
  user,
} from "../support/databases.js";
import { refused, succeeded } from "../support/expect.js";
import { undo } from "../support/services.js";

const test = systemSuite("MariaDB");
const lab = sharedHost({ installed: ["mariadb-server"] });
const DENIED = "ERROR 1044";

const sql = (host, input) => host.sh("mariadb -Nr", { input });

let starting;
function server() {
  starting ??= lab().then(async (host) => {
    await host.sh("systemctl start mariadb");
    await sql(
      host,
      `set global general_log_file = 'general.log', global general_log = 1,
        global slow_query_log_file = 'slow.log', global slow_query_log = 1, global long_query_time = 0`,
    );
    return host;
  });
  return starting;
}

test("users, grants and a database are previewed, made, left alone, repaired, and kept by undo", async () => {
  const host = await server();
  const shop = (grants) => user({ user: "shop", password: MARK, grants, exclusive: true });
  const script = [
    database({ database: "my_shop", encoding: "utf8", collation: "utf8_bin" }),
    shop([
      { database: "my_shop", privileges: ["SELECT", "CREATE", "LOCK TABLES"] },
      { database: "logs", table: "a_b", privileges: ["ALL", "GRANT OPTION"] },
      { database: "*", privileges: "REPLICATION CLIENT" },
    ]),
    user({ user: "plain", grants: { database: "*", privileges: "ALL" } }),
    noUser({ user: "intern", host: "10.0.%" }),
    noUser({ user: "" }),
  ];
  const accounts = () =>
    sql(
      host,
      "select concat(user, '@', host) from mysql.user where user in ('', 'intern', 'shop', 'plain') order by 1",
    );
  const holds = async () => {
    assert.is(await accounts(), "intern@localhost\nplain@localhost\nshop@localhost");
    const grants = await asMysqlUser(host, "shop", MARK, "show grants");
    assert.equal(grants.replace(/ TO `shop`@`localhost`| IDENTIFIED .*/g, "").split("\n"), [
      "GRANT BINLOG MONITOR ON *.*",
      "GRANT SELECT, CREATE, LOCK TABLES ON `my\\_shop`.*",
      "GRANT ALL PRIVILEGES ON `logs`.`a_b` WITH GRANT OPTION",
    ]);
    assert.is(await asMysqlUser(host, "shop", MARK, "select @@collation_database", "my_shop"), "utf8mb3_bin");
    assert.is(await asMysqlUser(host, "shop", MARK, "select 1", "myXshop"), DENIED);
    assert.match(
      await asMysqlUser(host, "plain", "", "show grants"),
      /ALL PRIVILEGES ON \*\.\* .* unix_socket$/,
    );
  };
  const strays = "create user intern@'10.0.%', ''@localhost;";
  await sql(
    host,
    `${strays} create user intern@localhost; create database myXshop; create database logs; create table logs.a_b (a int)`,
  );
  const before = await accounts();
  const preview = await host.apply([...script, ...script], PREVIEW);
  succeeded(preview, ...script.map(() => "wouldRectify"), ...script.map(() => "asserted"));
  assert.is(await accounts(), before);
  all(
    "rectified",
    await host.apply({ settings: { become: true }, assertions: script }, { user: "deploy", ...DIFF }),
  );
  await holds();

  const respelt = shop([
    { database: "*", privileges: ["usage", "binlog  monitor"] },
    { database: "logs", table: "a_b", privileges: "grant option, all privileges" },
    { database: "my_shop", table: "*", privileges: "lock tables,Create" },
    { database: "my_shop", privileges: "select" },
  ]);
  all(
    "asserted",
    await host.apply([...script, respelt, user({ user: "shop", host: "LOCALHOST", grants: [] })]),
  );

  await sql(
    host,
    `${strays} alter database my_shop character set latin1; alter user shop@localhost identified via unix_socket;
    grant drop on \`my\\_shop\`.* to shop@localhost with grant option; grant all on my_shop.* to shop@localhost;
    revoke insert, grant option on logs.a_b from shop@localhost; revoke super on *.* from plain@localhost`,
  );
  all("rectified", await host.apply(script, DIFF));
  assert.match(all("skipped", await undo(host)).output, /change the MySQL database my_shop.*Not reversible/);
  await holds();
});

test("odd names and passwords stay text in either SQL mode, and reach no process list", async () => {
  const host = await server();
  const spy = await spyOn(host, "mariadb");
  for (const [round, mode] of ["", "NO_BACKSLASH_ESCAPES,ANSI_QUOTES"].entries()) {
    await sql(host, `set global sql_mode = '${mode}'`);
    const logins = ODD_NAMES.map((name, index) => [round + name, ODD_PASSWORDS[index]]);
    const script = logins.flatMap(([name, password]) => [
      database({ database: name }),
      user({ user: name, password, grants: { database: name, privileges: "ALL" } }),
    ]);
    const run = await host.apply([...script, ...script], { ...DIFF, env: spy.env });
    hasNoPassword(succeeded(run, ...script.map(() => "rectified"), ...script.map(() => "asserted")).output);
    for (const [name, password] of logins)
      assert.is(await asMysqlUser(host, name, password, "select database()", name), name);
    all("rectified", await host.apply(logins.map(([name]) => noUser({ user: name }))));
    assert.match(await asMysqlUser(host, ...logins[0], "select 1"), /ERROR (1045|1698)/);
  }
  await sql(host, "set global sql_mode = default");
  hasNoPassword((await spy.calls()).join("\n"));
});

test("root keeps its login over the socket when it is given a password, which can be changed", async () => {
  const host = await server();
  const root = (password) => user({ user: "root", password, socket: "/run/mysqld/mysqld.sock" });
  succeeded(await host.apply([MARK, MARK, `${MARK}2`].map(root)), "rectified", "asserted", "rectified");
  assert.is(await asMysqlUser(host, "root", `${MARK}2`, "select 1"), "1");
  assert.is(await asMysqlUser(host, "root", MARK, "select 1"), "ERROR 1045");
  assert.is(await sql(host, "select current_user()"), "root@localhost");
});

test("what cannot be done is refused with its cause, and the server's logs have no hash", async () => {
  const host = await server();
  await sql(host, "install soname 'auth_ed25519'; create user curved@localhost identified via ed25519");
  const granting = (grants) => user({ user: "a", password: MARK, grants });
  await refuses(host, [
    [noUser({ user: "root" }), /Refusing to delete root@localhost/],
    [noUser({ user: "mariadb.sys" }), /the server itself needs/],
    [user({ user: "root", grants: { database: "*", privileges: "SELECT" } }), /Refusing to take privileges/],
    [user({ user: "curved", password: MARK }), /plugin ed25519/],
    [granting({ database: "a", privileges: "SELEC" }), /no privilege "SELEC".*SELECT/],
    [granting({ database: "a", privileges: "FILE" }), /FILE cannot be granted on "a"/],
    [granting({ database: "_".repeat(33), privileges: "ALL" }), /too long for a grant/],
    [database({ database: "a", encoding: "typo" }), /Unknown character set: 'typo'/],
    [database({ database: "a", socket: "/run/none.sock" }), /does not answer on its socket.*ServiceRunning/],
  ]);
  refused(await host.apply(database({ database: "a" }), { user: "deploy" }), 1, /Add become: "root"/);

  await sql(host, "install soname 'simple_password_check'");
  await refuses(host, [[granting([]), /strict_password_validation/]]);
  assert.is(await sql(host, "select count(*) from mysql.user where user = 'a'"), "0");
  for (const name of ["general", "slow"]) {
    const log = await host.sh(`cat /var/lib/mysql/${name}.log`);
    assert.match(log, "FROM mysql.global_priv");
    hasNoPassword(log);
  }
  hasNoPassword(
    await host.sh(
      "journalctl -u mariadb; find /var/lib/trowel /root/.local/state -type f -exec cat {} + || true",
    ),
  );
});

test.run();

import * as assert from "uvu/assert";
import { bootHost } from "../lab/host.js";
import { systemSuite } from "../lab/suite.js";
import {
  all,
  asMysqlUser,
  MARK,
  mysqlDatabase,
  noRole,
  PREVIEW,
  postgresDatabase,
  postgresLogin,
  role,
  user,
} from "../support/databases.js";
import { service } from "../support/services.js";

const test = systemSuite("databases on a bare host");

test("one script previews, installs and sets up both servers", async () => {
  const host = await bootHost({ available: ["mariadb-server", "postgresql"] });
  const installing = (name) => ({ assert: "SystemPackageInstalled", with: { package: name } });
  const setUp = [
    role({ role: "shop", password: MARK }),
    postgresDatabase({ database: "shop", owner: "shop", encoding: "UTF8", extensions: "citext" }),
    role({ role: "other" }, { become: "postgres" }),
    mysqlDatabase({ database: "shop" }),
    user({ user: "shop", password: MARK, grants: { database: "shop", privileges: "ALL" } }),
  ];
  const running = [service("Running", "postgresql"), service("Running", "mariadb")];
  const script = {
    settings: { become: true },
    assertions: [installing("postgresql"), installing("mariadb-server"), ...running, ...setUp],
  };
  all("wouldRectify", await host.apply(script, { user: "deploy", ...PREVIEW }));
  const run = await host.apply(script, { user: "deploy" });
  assert.is(run.status, 0, run.output);
  assert.ok(await postgresLogin(host, "shop", MARK, "shop"));
  assert.is(await asMysqlUser(host, "shop", MARK, "create table t (a int); show tables", "shop"), "t");
  all("asserted", await host.apply(script, { user: "deploy" }));

  await host.sh("pg_createcluster --start --port 5440 $(ls /etc/postgresql) second");
  const port = 5440;
  const second = [
    role({ role: "two", port }),
    postgresDatabase({ database: "two", owner: "two", extensions: "citext", port }),
  ];
  const twos = (on) =>
    host.sh(`cd /; runuser -u postgres -- psql -p ${on} -Atc "select rolname from pg_roles where rolname = 'two'
      union all select datname from pg_database where datname = 'two'"`);
  all("wouldRectify", await host.apply(second, PREVIEW));
  all("rectified", await host.apply(second));
  assert.equal([await twos(5432), await twos(port)], ["", "two\ntwo"]);
  all("asserted", await host.apply(second));
  const disowned = [
    postgresDatabase({ database: "two", owner: "postgres", port }),
    noRole({ role: "two", port }),
  ];
  all("rectified", await host.apply(disowned));
  assert.is(await twos(port), "two");

  await host.sh("systemctl stop postgresql 'postgresql@*' mariadb");
  all("wouldRectify", await host.apply([...running, ...setUp], PREVIEW));
});

test.run();

import { grants as parseGrants, roleFlags } from "../../expression/helpers/jinja/modules.ts";
import { errorMessage } from "../../system/errors.ts";
import type { Call, Module } from "../call.ts";
import { listed } from "../input/nodes.ts";
import { INTEGER, listOf } from "../jinja/index.ts";
import {
  and,
  Code,
  code,
  type Fields,
  isAmong,
  isGiven,
  joined,
  not,
  orElse,
  type Value,
} from "../output/code.ts";
import { assertion, type Step, when } from "../output/step.ts";
import { refuse } from "../translator.ts";
import { ifSet, run, sh, word } from "./shared.ts";

/** The asserters use the server's own client over its socket, as the user that the step runs as. */
function login(call: Call): void {
  call.cannot(
    not(isAmong(orElse(call.value("login_host"), "localhost"), ["localhost", "127.0.0.1", "::1", ""])),
    "a database on another host is not translated",
  );
  if (call.node("login_user", "login_password", "login", "config_file"))
    call.note("The login is left out. The step uses the local socket, and ~/.my.cnf for MySQL");
  call.ignore(
    "login_unix_socket",
    "unix_socket",
    "check_implicit_admin",
    "column_case_sensitive",
    "login_port",
    "port",
    "trust_input",
  );
}

/** Works it out now if it can, with the function that the run would use. */
function early<T>(value: Value | undefined, name: string, now: (text: string) => T): T | Code | undefined {
  if (value === undefined) return undefined;
  if (typeof value !== "string") return new Code(`jinja.${name}(${code`${value}`.js})`);
  try {
    return now(value);
  } catch (error) {
    return refuse(`${name} ${errorMessage(error)}`);
  }
}

function mysql(call: Call, sql: Value, args: Fields = {}, keys: Step = {}): Step {
  const socket = call.text("login_unix_socket");
  const database = call.task.module === "mysql_query" ? call.text("login_db") : undefined;
  const options = [
    ...(socket === undefined ? [] : [joined("--socket=", orElse(socket, ""))]),
    ...(database === undefined ? [] : [database]),
  ];
  return run(["mysql", "--batch", "--skip-column-names", ...options], { stdin: sql, ...args }, keys);
}

const sqlText = (value: Value): Value =>
  typeof value === "string"
    ? `'${value.replace(/['\\]/g, "$&$&")}'`
    : code`"'" + String(${value}).replace(/['\\\\]/g, '$&$&') + "'"`;

const mysqlDb: Module = (call) => {
  login(call);
  const database = call.need("name", "db");
  const args = {
    encoding: call.value("encoding") || undefined,
    collation: call.value("collation") || undefined,
    socket: call.value("login_unix_socket"),
  };
  const quoted =
    typeof database === "string"
      ? database.replaceAll("`", "``")
      : code`${database}.replaceAll('\`', '\`\`')`;
  const sql = joined(
    "SELECT 1 FROM information_schema.schemata WHERE schema_name = ",
    sqlText(database),
    "; DROP DATABASE IF EXISTS `",
    quoted,
    "`",
  );
  return call.byState("present", {
    present: () => assertion("MysqlDatabaseExists", { database, ...args }),
    absent: () => mysql(call, sql, {}, { changedWhen: code`result.stdout !== ''` }),
  });
};

const mysqlUser: Module = (call) => {
  login(call);
  call.only("encrypted", false);
  call.only("update_password", "always");
  const user = call.node("name", "user") ? call.needText("name", "user") : "";
  const [host, socket] = [orElse(call.value("host"), "localhost"), call.value("login_unix_socket")];
  const [password, grants, isAll] = [
    call.text("password"),
    early(call.value("priv"), "grants", parseGrants),
    call.flag("host_all"),
  ];
  const exclusive = ifSet(and(isGiven(call.value("priv")), not(call.flag("append_privs"))));
  const forHosts = (step: (host: Value) => Step): Step[] => {
    if (isAll instanceof Code) refuse("its host_all is worked out at run time");
    if (!isAll) return [step(host)];
    const id = call.unit.project.claim(`id ${call.unit.folder}`, "mysql_hosts", "_");
    const asks = mysql(
      call,
      joined("SELECT host FROM mysql.user WHERE user = ", sqlText(user)),
      { readOnly: true },
      { id },
    );
    if (call.translator.aliases.has("item")) refuse("host_all is not translated in a loop");
    return [asks, { ...step(new Code("item")), forEach: new Code(`text.lines(steps.${id}.result.stdout)`) }];
  };
  return call.byState("present", {
    present: () =>
      forHosts((each) =>
        assertion("MysqlUserExists", { user, host: each, password, grants, exclusive, socket }),
      ),
    absent: () => forHosts((each) => assertion("MysqlUserDeleted", { user, host: each, socket })),
  });
};

const mysqlQuery: Module = (call) => {
  login(call);
  const queries = listed(call.needNode("query")).map((each) => call.translator.text(each));
  const sql = joined(...queries.flatMap((query) => [query, ";\nSELECT CONCAT('changed ', ROW_COUNT());\n"]));
  // Only the count of rows is kept of what a query gives.
  const counts = (result: string): string =>
    `[...(${result}stdout ?? '').matchAll(/(.*?)^changed (\\S+)\\n/gms)].map(([, rows, count]) => count < 0 ? text.lines(rows).length : Number(count))`;
  call.fields = (result) => ({ rowcount: new Code(counts(result), listOf(INTEGER)) });
  return mysql(call, sql, {}, { changedWhen: code`/^changed [1-9]/m.test(result.stdout)` });
};

const portOf = (call: Call): Value | undefined => call.value("port", "login_port");

const psql = (call: Call, database: Value, sql: Value, keys: Step): Step =>
  run(
    ["psql", "-XAtq", "-v", "ON_ERROR_STOP=1", "-p", word(orElse(portOf(call), 5432)), "-d", database],
    { stdin: sql },
    keys,
  );

const postgresqlDb: Module = (call) => {
  login(call);
  const database = call.need("name", "db");
  const [locale, classes] = [call.value("lc_collate"), call.value("lc_ctype")];
  if (call.node("lc_ctype", "template"))
    call.note("A new database is a copy of template0, and its lc_ctype is its lc_collate");
  const args = {
    owner: call.value("owner") || undefined,
    encoding: call.value("encoding"),
    locale: locale ?? classes,
    port: portOf(call),
  };
  const port = word(orElse(portOf(call), 5432));
  return call.byState("present", {
    present: () => assertion("PostgresDatabaseExists", { database, ...args }),
    absent: () =>
      run(["dropdb", "-p", port, "--", database], {
        unless: sh(
          '! psql -XAt -p "$1" -c "select datname from pg_database" | grep -qxF -- "$2"',
          port,
          database,
        ),
      }),
  });
};

const postgresqlUser: Module = (call) => {
  login(call);
  call.ignore("db", "login_db", "encrypted", "fail_on_user");
  call.only("no_password_changes", false);
  const role = call.need("name", "user");
  const flags = early(call.value("role_attr_flags"), "roleFlags", roleFlags);
  const args = {
    role,
    password: call.text("password"),
    connectionLimit: call.value("conn_limit"),
    port: portOf(call),
  };
  return call.byState("present", {
    present: () => ({
      assert: "PostgresRoleExists",
      with:
        flags instanceof Code
          ? (code`{...${args}, ...${flags}}` as unknown as Fields)
          : { ...args, ...flags },
    }),
    absent: () => assertion("PostgresRoleDeleted", { role, port: args.port }),
  });
};

const postgresqlPrivs: Module = (call) => {
  login(call);
  call.ignore("fail_on_role");
  const database = call.needText("db", "database", "login_db");
  const names = {
    type: ["type"],
    privs: ["privs", "priv"],
    objs: ["objs", "obj"],
    roles: ["roles", "role"],
    schema: ["schema"],
    state: ["state"],
  };
  const given = Object.fromEntries(
    Object.entries(names).map(([key, spellings]) => [key, call.value(...spellings)]),
  );
  const sql = code`jinja.privileges(${{ database, ...given, grantOption: call.optionalFlag("grant_option", "admin_option") }})`;
  call.note("Privileges are granted or revoked by psql, and those that the role has already stay");
  return psql(call, database, sql, { changedWhen: code`new Set(text.lines(result.stdout)).size > 1` });
};

const postgresqlExt: Module = (call) => {
  login(call);
  call.only("state", "present");
  call.ignore("cascade");
  return assertion("PostgresDatabaseExists", {
    database: call.need("db", "login_db"),
    extensions: call.need("name", "ext"),
    port: portOf(call),
  });
};

const rabbitmqPlugin: Module = (call) => {
  const names = call.list("names", "name") ?? refuse('rabbitmq_plugin has no "names"');
  const command = (verb: string): Step =>
    run(
      code`['rabbitmq-plugins', ${verb}, ...${names}]`,
      {},
      { changedWhen: code`!result.stdout.includes('unchanged')` },
    );
  const isExact = not(call.flag("new_only"));
  return call.byState("enabled", {
    enabled: () => [...when(isExact, command("set")), ...when(not(isExact), command("enable"))],
    disabled: () => command("disable"),
  });
};

const rabbitmqVhost: Module = (call) => {
  const name = call.needText("name", "vhost");
  const has = 'rabbitmqctl -q list_vhosts | grep -qxF -- "$1"';
  return call.byState("present", {
    present: () => run(["rabbitmqctl", "add_vhost", name], { unless: sh(has, name) }),
    absent: () => run(["rabbitmqctl", "delete_vhost", name], { unless: sh(`! ${has}`, name) }),
  });
};

export const DATABASES: Record<string, Module> = {
  mysql_db: mysqlDb,
  mysql_user: mysqlUser,
  mysql_query: mysqlQuery,
  postgresql_db: postgresqlDb,
  postgresql_user: postgresqlUser,
  postgresql_privs: postgresqlPrivs,
  postgresql_ext: postgresqlExt,
  rabbitmq_plugin: rabbitmqPlugin,
  rabbitmq_vhost: rabbitmqVhost,
};

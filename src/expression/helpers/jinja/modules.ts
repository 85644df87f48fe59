import type { Json } from "../../../system/ledger.ts";
import { str } from "./python.ts";
import { pythonRegex, pythonReplacement } from "./regex.ts";

// Arguments of Ansible's modules, for where their values are known only at run time.

const WHO: Record<string, number> = { u: 0o4700, g: 0o2070, o: 0o1007, a: 0o7777 };
const WHAT: Record<string, number> = { r: 0o444, w: 0o222, x: 0o111, s: 0o6000, t: 0o1000 };

/** Octal text from a number, digits or `u=rw,go-w`. `file` is what `fs.stat` gives, or the type of a new one. */
export function mode(value: Json, file?: Json): string | null {
  if (value === null || value === "preserve" || value === "") return null;
  const octal = (bits: number): string => bits.toString(8).padStart(4, "0");
  if (typeof value === "number") return octal(value);
  if (/^(0o)?[0-7]+$/.test(String(value))) return octal(Number.parseInt(String(value).replace("o", ""), 8));
  const { type, mode: present } = (typeof file === "object" && file ? file : { type: file }) as Record<
    string,
    Json
  >;
  let bits = present ? Number.parseInt(String(present), 8) : type === "directory" ? 0o755 : 0o644;
  let stated = 0;
  for (const clause of String(value).split(",")) {
    const [, who, actions = ""] = /^([ugoa]*)((?:[-+=][rwxXst]*)+)$/.exec(clause) ?? [];
    if (who === undefined) throw new Error(`cannot read the mode ${JSON.stringify(value)}`);
    const mask = [...(who || "a")].reduce((sum, letter) => sum | (WHO[letter] ?? 0), 0);
    for (const [, sign, letters = ""] of actions.matchAll(/([-+=])(\w*)/g)) {
      const ifRunnable = type === "directory" || bits & 0o111 ? 0o111 : 0;
      const named = mask & [...letters].reduce((sum, letter) => sum | (WHAT[letter] ?? ifRunnable), 0);
      if (sign === "=") stated |= mask;
      bits = sign === "-" ? bits & ~named : (sign === "=" ? bits & ~mask : bits) | named;
    }
  }
  if (file === undefined && stated !== WHO.a)
    throw new Error(`needs the file's fs.stat() for the mode "${value}"`);
  return octal(bits);
}

export const pattern = (value: Json): string => pythonRegex(str(value), { forLines: true }).source;
export const replacement = (value: Json): string => pythonReplacement(str(value));

export const environment = (value: Json): Json =>
  Object.fromEntries(
    [value ?? {}]
      .flat()
      .flatMap((each) => Object.entries(each ?? {}).map(([name, part]) => [name, str(part)])),
  );

/** What `apt_repository` calls the file of a line. */
export function aptFileName(line: Json): string {
  const [, url = ""] = String(line)
    .replace(/\[[^\]]+\]|\w+:\/\//g, "")
    .trim()
    .split(/\s+/);
  return url
    .replace(/.*@/, "")
    .split(/[^a-zA-Z0-9]+/)
    .filter(Boolean)
    .join("_");
}

/** The groups of /etc/group that list a user, and are not among those wanted. */
export const otherGroups = (text: Json, user: Json, wanted: Json): string[] =>
  String(text)
    .split("\n")
    .map((line) => line.split(":"))
    .filter(
      ([name, , id, members]) =>
        members?.split(",").includes(String(user)) &&
        ![wanted].flat().some((each) => each === name || String(each) === id),
    )
    .map(([name = ""]) => name);

export function getent(output: Json, separator: Json, key: Json = null): Json {
  const rows = String(output)
    .split("\n")
    .filter(Boolean)
    .map((line) => line.split(separator === null ? /\s+/ : String(separator)));
  return rows.length === 0 && key !== null
    ? { [String(key)]: null }
    : Object.fromEntries(rows.map(([name, ...rest]) => [name, rest]));
}

/** From systemctl's list of unit files, an empty line, and its list of units. */
export function services(output: Json): Json {
  const [files = [], units = []] = String(output)
    .split(/^\n/m)
    .map((list) =>
      list
        .split("\n")
        .filter(Boolean)
        .map((line) => line.trim().split(/\s+/)),
    );
  const all = [...new Set([...files, ...units].map(([name = ""]) => name))].map((name) => {
    const [unit, file] = [units.find(([own]) => own === name), files.find(([own]) => own === name)];
    const state = unit?.[3] === "running" ? "running" : unit ? "stopped" : "inactive";
    return [name, { name, source: "systemd", state, status: file?.[1] ?? unit?.[1] ?? "unknown" }];
  });
  return Object.fromEntries(all);
}

/** The patterns of `find`. */
export const fits = (name: Json, patterns: Json, isRegex: Json): boolean =>
  [patterns].flat().some((each) => {
    const glob = String(each)
      .replace(/[.+^${}()|\\]/g, "\\$&")
      .replaceAll("*", ".*")
      .replaceAll("?", ".")
      .replaceAll("[!", "[^");
    return new RegExp(isRegex ? `^(?:${pattern(each)})` : `^${glob}$`).test(String(name));
  });

/** `db.*:SELECT,INSERT/other.table:ALL`, as `MysqlUserExists` takes it. */
export function grants(value: Json): Json {
  if (value === null) return null;
  const pairs =
    typeof value === "string"
      ? value.split("/").map((part) => /^(.*):(.*)$/.exec(part)?.slice(1) ?? [part])
      : Object.entries(value);
  return pairs.map(([target, names]) => {
    const [, database, table] = /^(.*)\.(.*)$/.exec(String(target).replaceAll("`", "").trim()) ?? [];
    if (database === undefined || typeof names !== "string")
      throw new Error(`cannot read the privileges on ${target}`);
    return {
      database,
      ...(table !== "*" && { table }),
      privileges: names.split(",").map((name) => name.trim().replace(/^GRANT$/i, "GRANT OPTION")),
    };
  });
}

const ROLE_FLAGS = [
  "login",
  "superuser",
  "createDatabase",
  "createRole",
  "replication",
  "inherit",
  "bypassRls",
];

/** `CREATEDB,NOLOGIN`, as the arguments of `PostgresRoleExists`. */
export function roleFlags(value: Json): Record<string, boolean> {
  const flags = String(value ?? "")
    .toLowerCase()
    .split(/[\s,]+/)
    .filter(Boolean)
    .map((word) => {
      const name = ROLE_FLAGS.find(
        (each) => each.replace("Database", "db").toLowerCase() === word.replace(/^no/, ""),
      );
      if (!name) throw new Error(`has no flag ${word.toUpperCase()}`);
      return [name, !word.startsWith("no")];
    });
  return Object.fromEntries(flags);
}

const ALL_PRIVILEGES =
  "select md5(concat((select array_agg(relacl::text order by oid) from pg_class), (select array_agg(nspacl::text order by oid) from pg_namespace), " +
  "(select array_agg(datacl::text order by oid) from pg_database), (select array_agg(proacl::text order by oid) from pg_proc), (select count(*) from pg_auth_members)));";

/** The SQL of `postgresql_privs`. It prints a digest of all privileges before and after. */
export function privileges(given: Json): string {
  const { database, type, privs, objs, roles, schema, state, grantOption } = given as Record<string, Json>;
  const quoted = (name: Json | undefined): string => `"${String(name).trim().replaceAll('"', '""')}"`;
  const list = (names: Json | undefined): string[] => [names].flat().join(",").split(",");
  const [kind, isRevoked, within] = [String(type ?? "table"), state === "absent", quoted(schema ?? "public")];
  if (
    !/^(table|sequence|schema|database|language|tablespace|group)$/.test(kind) ||
    !/^[\w ,]*$/.test(String(privs ?? ""))
  )
    throw new Error(`cannot grant ${privs} on a ${kind}`);
  const names = list(objs ?? database).map((name) =>
    /^(table|sequence)$/.test(kind) ? `${within}.${quoted(name)}` : quoted(name),
  );
  const target =
    objs === "ALL_IN_SCHEMA" ? `ALL ${kind}S IN SCHEMA ${within}` : `${kind} ${names.join(", ")}`;
  const what = kind === "group" ? names.join(", ") : `${privs} ON ${target}`;
  const who = list(roles)
    .map((name) => (name === "PUBLIC" ? name : quoted(name)))
    .join(", ");
  const option = grantOption ? ` WITH ${kind === "group" ? "ADMIN" : "GRANT"} OPTION` : "";
  return [
    ALL_PRIVILEGES,
    isRevoked ? `REVOKE ${what} FROM ${who};` : `GRANT ${what} TO ${who}${option};`,
    ALL_PRIVILEGES,
  ].join("\n");
}

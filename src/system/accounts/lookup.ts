import fs from "node:fs";
import { unless } from "../errors.ts";
import type { Processes } from "../processes.ts";

export type User = {
  name: string;
  uid: number;
  gid: number;
  comment: string;
  homeDir: string;
  shell: string;
};
export type Group = { name: string; gid: number; members: string[] };

type Database = "passwd" | "group";

const readOptional = (file: string): string =>
  unless(["ENOENT", "EACCES"], () => fs.readFileSync(file, "utf8")) ?? "";

/** The answer `getent` would give, without starting it, when the system itself asks the local file first. */
function fromLocalFile(database: Database, key: string | number): string[] | undefined {
  if (!new RegExp(`^${database}:\\s*files\\b(?!\\s*\\[)`, "m").test(readOptional("/etc/nsswitch.conf")))
    return undefined;
  return readOptional(`/etc/${database}`)
    .split("\n")
    .map((line) => line.split(":"))
    .find((fields) => !fields[0]?.startsWith("#") && fields[typeof key === "number" ? 2 : 0] === String(key));
}

async function getent(
  processes: Processes,
  database: Database,
  key: string | number,
): Promise<string[] | undefined> {
  const local = fromLocalFile(database, key);
  if (local) return local;
  const { exitCode, stdout } = await processes.run(["getent", "--", database, String(key)], {
    accept: [0, 2],
  });
  return exitCode === 0 ? stdout.split("\n")[0]?.split(":") : undefined;
}

async function dscacheutil(
  processes: Processes,
  category: "user" | "group",
  key: string | number,
): Promise<Record<string, string> | undefined> {
  const attribute = typeof key === "string" ? "name" : category === "user" ? "uid" : "gid";
  const { stdout } = await processes.run(["dscacheutil", "-q", category, "-a", attribute, String(key)]);
  const first = stdout.split("\n\n")[0] ?? "";
  const fields = Array.from(first.matchAll(/^(\w+): ?(.*)$/gm), ([, name = "", value = ""]) => [name, value]);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

export async function lookUpUser(
  processes: Processes,
  platform: string,
  key: string | number,
): Promise<User | undefined> {
  let fields: (string | undefined)[] | undefined;
  if (platform === "darwin") {
    const found = await dscacheutil(processes, "user", key);
    fields = found && [found.name, "", found.uid, found.gid, found.gecos, found.dir, found.shell];
  } else {
    fields = await getent(processes, "passwd", key);
  }
  if (!fields) return undefined;
  const [name = "", , uid, gid, comment = "", homeDir = "", shell = ""] = fields;
  // macOS gives the ids of `nobody` as negative numbers.
  return { name, uid: Number(uid) >>> 0, gid: Number(gid) >>> 0, comment, homeDir, shell };
}

export async function lookUpGroup(
  processes: Processes,
  platform: string,
  key: string | number,
): Promise<Group | undefined> {
  let fields: (string | undefined)[] | undefined;
  if (platform === "darwin") {
    const found = await dscacheutil(processes, "group", key);
    fields = found && [found.name, "", found.gid, found.users];
  } else {
    fields = await getent(processes, "group", key);
  }
  if (!fields) return undefined;
  const [name = "", , gid, members = ""] = fields;
  return { name, gid: Number(gid) >>> 0, members: members.split(/[, ]/).filter(Boolean) };
}

import fs from "node:fs";
import { unless } from "../errors.ts";
import { declareKeys } from "../keys.ts";
import type { Processes } from "../processes.ts";
import type { System } from "../system.ts";

export type User = {
  name: string;
  uid: number;
  gid: number;
  comment: string;
  homeDir: string;
  shell: string;
};
export const FIELDS = ["uid", "gid", "shell", "homeDir", "comment"] as const;
export type Group = { name: string; gid: number; members: string[] };

/** By name, and by id. */
export const USER = declareKeys<User | undefined>("user");
export const GROUP = declareKeys<Group | undefined>("group");

export type Database = "passwd" | "group";

const readOptional = (file: string): string =>
  unless(["ENOENT", "EACCES"], () => fs.readFileSync(file, "utf8")) ?? "";

/** The fields of each line of a file such as /etc/passwd. */
export function parseTable(text: string): string[][] {
  return text
    .split("\n")
    .filter((line) => /^[^#+-]/.test(line))
    .map((line) => line.split(":"));
}

/** The answer `getent` would give, where the local file settles it: `null` for "none", undefined for "ask". */
export function fromLocalFile(database: Database, key: string | number): string[] | null | undefined {
  const sources = new RegExp(`^${database}:(.*)`, "m").exec(readOptional("/etc/nsswitch.conf"))?.[1] ?? "";
  if (!/^\s*(files|compat)\b(?!\s*\[)/.test(sources)) return undefined;
  const table = parseTable(readOptional(`/etc/${database}`));
  const found = table.find((fields) => fields[typeof key === "number" ? 2 : 0] === String(key));
  return found ?? (table.length > 0 && /^\s*files\s*(#|$)/.test(sources) ? null : undefined);
}

async function getent(
  system: System,
  database: Database,
  key: string | number,
): Promise<string[] | undefined> {
  const local = fromLocalFile(database, key);
  if (local !== undefined) return local ?? undefined;
  return (await import("./getent.ts")).askGetent(system, database, String(key));
}

async function dscacheutil(
  processes: Processes,
  category: "user" | "group",
  key: string | number,
): Promise<Record<string, string> | undefined> {
  const attribute = typeof key === "string" ? "name" : category === "user" ? "uid" : "gid";
  const { stdout } = await processes.run(["dscacheutil", "-q", category, "-a", attribute, String(key)]);
  return parseDirectoryEntry(stdout);
}

export function parseDirectoryEntry(output: string): Record<string, string> | undefined {
  const first = output.split("\n\n")[0] ?? "";
  const fields = Array.from(first.matchAll(/^(\w+): ?(.*)$/gm), ([, name = "", value = ""]) => [name, value]);
  return fields.length > 0 ? Object.fromEntries(fields) : undefined;
}

export function userFields({
  name,
  uid,
  gid,
  gecos,
  dir,
  shell,
}: Record<string, string>): (string | undefined)[] {
  return [name, "", uid, gid, gecos, dir, shell];
}

export async function lookUpUser(system: System, key: string | number): Promise<User | undefined> {
  let fields: (string | undefined)[] | undefined;
  if (system.platform === "darwin") {
    const found = await dscacheutil(system.processes, "user", key);
    fields = found && userFields(found);
  } else {
    fields = await getent(system, "passwd", key);
  }
  return fields && toUser(fields);
}

export function toUser(fields: (string | undefined)[]): User {
  const [name = "", , uid, gid, comment = "", homeDir = "", shell = ""] = fields;
  // macOS gives the ids of `nobody` as negative numbers.
  return { name, uid: Number(uid) >>> 0, gid: Number(gid) >>> 0, comment, homeDir, shell };
}

export async function lookUpGroup(system: System, key: string | number): Promise<Group | undefined> {
  let fields: (string | undefined)[] | undefined;
  if (system.platform === "darwin") {
    const found = await dscacheutil(system.processes, "group", key);
    fields = found && [found.name, "", found.gid, found.users];
  } else {
    fields = await getent(system, "group", key);
  }
  return fields && toGroup(fields);
}

export function toGroup(fields: (string | undefined)[]): Group {
  const [name = "", , gid, members = ""] = fields;
  return { name, gid: Number(gid) >>> 0, members: members.split(/[, ]/).filter(Boolean) };
}

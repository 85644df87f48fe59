import fs from "node:fs";
import os from "node:os";
import { unless } from "./errors.ts";

export type OsInfo = {
  platform: string;
  id: string;
  versionId: string;
  family: string;
  arch: string;
  hostname: string;
  cpus: number;
  /** In bytes. */
  memory: number;
  addresses: string[];
};

/** The facts that cost something, and so are found one at a time, when they are read. See facts/facts.ts. */
export const LATER_FACTS = [
  "codename",
  "majorVersion",
  "kernel",
  "fqdn",
  "defaultAddress",
  "interfaces",
  "mounts",
  "init",
  "packageManager",
  "virtualization",
  "selinux",
] as const;
export const OS_QUESTIONS = ["packageVersion", "hasService", "findUser"] as const;

export type UserInfo = { name: string; uid: number; gid: number; shell: string; homeDir: string };

const FAMILIES: Record<string, string[]> = {
  debian: ["debian", "ubuntu"],
  redhat: ["rhel", "fedora", "centos", "amzn"],
  suse: ["suse", "opensuse", "sles"],
};

function readFirst(...files: string[]): string {
  for (const file of files) {
    const text = unless(["ENOENT"], () => fs.readFileSync(file, "utf8"));
    if (text !== undefined) return text;
  }
  return "";
}

export const osReleaseText = (): string => readFirst("/etc/os-release", "/usr/lib/os-release");

export const osReleaseField = (text: string, name: string): string =>
  new RegExp(`^${name}=(["']?)(.*?)\\1\\s*$`, "m").exec(text)?.[2] ?? "";

export function parseOsRelease(text: string): Pick<OsInfo, "id" | "versionId" | "family"> {
  const field = (name: string): string => osReleaseField(text, name);
  const id = field("ID") || "linux";
  const lineage = [id, ...field("ID_LIKE").split(/\s+/).filter(Boolean)];
  const family = Object.entries(FAMILIES).find(([, ids]) => lineage.some((name) => ids.includes(name)));
  return { id, versionId: field("VERSION_ID"), family: family?.[0] ?? lineage.at(-1) ?? id };
}

function release(): Pick<OsInfo, "id" | "versionId" | "family"> {
  if (process.platform !== "darwin") return parseOsRelease(osReleaseText());
  const plist = readFirst("/System/Library/CoreServices/SystemVersion.plist");
  const versionId = /<key>ProductVersion<\/key>\s*<string>([^<]*)/.exec(plist)?.[1] ?? "";
  return { id: "macos", versionId, family: "macos" };
}

export function osInfo(): OsInfo {
  // Some sandboxes forbid listing interfaces.
  const interfaces = unless(["ERR_SYSTEM_ERROR"], os.networkInterfaces) ?? {};
  const addresses = Object.values(interfaces)
    .flatMap((list) => list ?? [])
    .filter(({ internal, address }) => !internal && !address.startsWith("fe80:"))
    .sort((a, b) => a.family.localeCompare(b.family));
  return {
    platform: process.platform,
    ...release(),
    arch: process.arch,
    hostname: os.hostname(),
    cpus: os.availableParallelism(),
    memory: os.totalmem(),
    addresses: addresses.map(({ address }) => address),
  };
}

/** The user this process runs as. A container may run one that has no account. */
export function currentUser(): UserInfo {
  const account = unless(["ERR_SYSTEM_ERROR"], () => os.userInfo());
  const uid = process.geteuid?.() ?? 0;
  return {
    name: account?.username ?? String(uid),
    uid,
    gid: process.getegid?.() ?? 0,
    shell: account?.shell ?? "/bin/sh",
    homeDir: process.env.HOME || account?.homedir || "/",
  };
}

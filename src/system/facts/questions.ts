import fs from "node:fs";
import {
  fromLocalFile,
  parseDirectoryEntry,
  toUser,
  USER,
  type User,
  userFields,
} from "../accounts/lookup.ts";
import { Unknowable } from "../errors.ts";
import type { Files } from "../files/files.ts";
import type { Json } from "../ledger.ts";
import { type OS_QUESTIONS, osInfo } from "../os-info.ts";
import { PACKAGE } from "../packages/packages.ts";
import type { Preview } from "../preview.ts";
import { isDefined } from "../services/systemd-files.ts";
import { nameFault, unitName } from "../services/systemd-units.ts";
import { isInstalled, probe } from "./probe.ts";

/** The host as a question sees it. */
export interface Asked {
  files: Files;
  preview: Preview | undefined;
  /** Keeps an answer until the host may have changed. */
  remember<T extends Json>(id: string, find: () => T): T;
}

const BREW = ["/opt/homebrew/bin/brew", "/usr/local/bin/brew"];
const LAUNCHD_FOLDERS = [
  "/Library/LaunchDaemons",
  "/System/Library/LaunchDaemons",
  "/Library/LaunchAgents",
  "~/Library/LaunchAgents",
];

export const hasSystemd = (): boolean => fs.existsSync("/run/systemd/system");

/** The distribution's own comes first, as a host may have another one as a tool. */
export function packageManager(): string | null {
  if (process.platform === "darwin") return BREW.some(fs.existsSync) ? "homebrew" : null;
  const own = { redhat: ["dnf", "yum"], suse: ["zypper"], arch: ["pacman"] }[osInfo().family] ?? [];
  const program = [...own, "apt-get", "dnf", "yum", "zypper", "pacman"].find(isInstalled);
  return program === "apt-get" ? "apt" : (program ?? null);
}

/** Lines of a package's name and its version. Of several with one name, the last counts. */
function installedPackages(): string {
  const manager = packageManager();
  if (manager === "apt") {
    const format = "${db:Status-Status} ${Package} ${Architecture} ${Version}\\n";
    const rows = probe(["dpkg-query", "--show", `--showformat=${format}`])
      .stdout.split("\n")
      .map((line) => line.split(" "))
      .filter(([status = ""]) => /^(installed|triggers-)/.test(status));
    const native = rows.find(([, name]) => name === "dpkg")?.[2];
    return rows
      .sort((a, b) => Number(a[2] === native) - Number(b[2] === native))
      .map(([, name, arch, version]) => `${name}:${arch} ${version}\n${name} ${version}`)
      .join("\n");
  }
  if (manager === "pacman") return probe(["pacman", "--query"]).stdout;
  if (manager === "homebrew") return probe([BREW.find(fs.existsSync) ?? "", "list", "--versions"]).stdout;
  if (manager === null) throw new Error("os.packageVersion needs a package manager, and this host has none");
  const format = "%{INSTALLTIME} %{NAME} %|EPOCH?{%{EPOCH}:}|%{VERSION}-%{RELEASE}\\n";
  return probe(["rpm", "--query", "--all", "--queryformat", format])
    .stdout.split("\n")
    .sort()
    .join("\n")
    .replace(/^\d+ /gm, "");
}

function packageVersion(name: string, { preview, remember }: Asked): string | null {
  const predicted = preview?.get(PACKAGE(name));
  if (!predicted) {
    const lines = remember("packages", () => installedPackages().split("\n"));
    return (
      lines
        .findLast((line) => line.startsWith(`${name} `))
        ?.split(" ")
        .at(-1) ?? null
    );
  }
  if (predicted.status !== "installed") return null;
  const [version = ""] = predicted.versions;
  if (/^\d[^*]*$/.test(version)) return version;
  throw new Unknowable(`The version of ${name} is not known until it is installed`);
}

/** Also a unit that systemd has made by itself, such as one for a line of fstab. */
function hasUnit(name: string, { files, remember }: Asked): boolean {
  const fault = nameFault(name);
  if (fault) throw new Error(fault);
  const id = unitName(name);
  if (isDefined({ files }, { Id: id, FragmentPath: "" })) return true;
  if (!hasSystemd()) return false;
  const command = ["systemctl", "show", "--property=LoadState,FragmentPath", "--", id];
  const shown = remember(`unit ${id}`, () => probe(command).stdout);
  const file = /^FragmentPath=(.+)/m.exec(shown)?.[1];
  return !/^LoadState=not-found/m.test(shown) && (!file || files.resolve(file).entry !== undefined);
}

function hasJob(label: string, { files, remember }: Asked): boolean {
  return (
    LAUNCHD_FOLDERS.some((folder) => files.resolve(`${folder}/${label}.plist`).entry) ||
    remember(`job ${label}`, () => probe(["launchctl", "print", `system/${label}`], [0, 113]).exitCode === 0)
  );
}

function hasService(name: string, asked: Asked): boolean {
  const { files, preview } = asked;
  const exists = (process.platform === "darwin" ? hasJob : hasUnit)(name, asked);
  const pending = new Set(preview?.subjects(PACKAGE));
  // A preview knows which packages would come or go, and not what is in them.
  const mayChange = [...pending].some(
    (each) => (preview?.get(PACKAGE(each))?.status === "installed") !== exists,
  );
  if (!mayChange || files.resolve(`/etc/systemd/system/${unitName(name)}`, false).entry?.type === "file")
    return exists;
  const doing = exists
    ? "go with a package that would be removed"
    : "come with a package that is not installed yet";
  throw new Unknowable(`The service ${name} may ${doing}`);
}

function lookUpUser(key: string | number): User | null {
  if (process.platform === "darwin") {
    const { stdout } = probe([
      "dscacheutil",
      "-q",
      "user",
      "-a",
      typeof key === "string" ? "name" : "uid",
      String(key),
    ]);
    const found = parseDirectoryEntry(stdout);
    return found ? toUser(userFields(found)) : null;
  }
  const local = fromLocalFile("passwd", key);
  if (local !== undefined) return local && toUser(local);
  const [line] = probe(["getent", "--", "passwd", String(key)], [0, 2]).stdout.split("\n");
  return line ? toUser(line.split(":")) : null;
}

function findUser(name: string, { preview, remember }: Asked): User | null {
  const key = /^\d+$/.test(name) ? Number(name) : name;
  if (preview?.has(USER(key))) return preview.get(USER(key)) ?? null;
  return remember(`user ${key}`, () => lookUpUser(key));
}

export const QUESTIONS: Record<(typeof OS_QUESTIONS)[number], (name: string, asked: Asked) => Json> = {
  packageVersion,
  hasService,
  findUser,
};

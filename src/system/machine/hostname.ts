import fs from "node:fs";
import os from "node:os";
import { claim } from "../claims.ts";
import { explain } from "../errors.ts";
import { declareKey, keyed } from "../keys.ts";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";

const FILE = "/etc/hostname";
const NAME_LINE = /^[ \t]*[^#\s].*/m;
const LIVE = declareKey<string>("hostname");

/** On macOS this one name is both the present and the lasting one. */
async function askMacos({ processes }: System): Promise<string> {
  const command = ["scutil", "--get", "HostName"];
  const result = await processes.run(command, { accept: "any" });
  if (result.exitCode === 0) return result.stdout.trim();
  if (`${result.stdout}${result.stderr}`.includes("not set")) return "";
  throw new CommandError(command, result);
}

export function liveName(system: System): Promise<string> {
  return system.changes.look(LIVE, async () =>
    system.platform === "darwin" ? askMacos(system) : os.hostname(),
  );
}

async function setLiveName({ platform, processes }: System, name: string): Promise<unknown> {
  if (platform === "darwin") return processes.run(["scutil", "--set", "HostName", name]);
  // A container's /proc/sys is read-only even where it may rename itself, so the program comes first.
  if (processes.find("hostname")) return processes.run(["hostname", name]);
  try {
    return fs.writeFileSync("/proc/sys/kernel/hostname", name);
  } catch (error) {
    throw explain(error, "set the hostname");
  }
}

/** The new content of the file, with its comments kept, or undefined if it needs none. */
function newFile({ files, platform }: System, name: string): Buffer | undefined {
  if (platform === "darwin") return undefined;
  const text = files.find(FILE, "file") ? files.read(FILE).toString("latin1") : "";
  if (NAME_LINE.exec(text)?.[0].trim() === name) return undefined;
  const comments = text.split("\n").filter((line) => line.startsWith("#"));
  return Buffer.from([...comments, name, ""].join("\n"), "latin1");
}

export async function hostnameHolds(system: System, name: string): Promise<boolean> {
  const holds = (await liveName(system)) === name && newFile(system, name) === undefined;
  return claim(system, "the hostname", name, holds);
}

export async function renameRunningHost(system: System, name: string): Promise<void> {
  const old = await liveName(system);
  if (old === name) return;
  await system.changes.make(
    {
      action: `rename the running host to ${name}`,
      values: { hostname: [old || undefined, name] },
      predicts: [keyed(LIVE, name)],
      fullyPredicted: true,
      undo: { kind: "setting", data: { setting: "hostname", before: old, after: name } },
    },
    () => setLiveName(system, name),
  );
}

export async function setHostname(system: System, name: string): Promise<void> {
  system.needRoot("set the hostname");
  const content = newFile(system, name);
  await renameRunningHost(system, name);
  if (content) await system.files.write(FILE, content, { newMode: 0o644 });
}

import { unless } from "../errors.ts";
import type { System } from "../system.ts";

export interface Plist {
  path: string;
  label: string | undefined;
  /** Whether an agent may be loaded with and without a login at the screen. */
  sessions: { aqua: boolean; background: boolean };
}

function bytesOf({ files }: System, path: string): Buffer | undefined {
  return unless(["EACCES", "EPERM"], () =>
    files.resolve(path).entry?.type === "file" ? files.read(path) : undefined,
  );
}

async function readPlist({ processes }: System, path: string, bytes: Buffer): Promise<Plist> {
  const xml = bytes.toString("latin1", 0, 6).startsWith("bplist")
    ? (await processes.run(["plutil", "-convert", "xml1", "-o", "-", path], { accept: "any" })).stdout
    : bytes.toString().replace(/<!--.*?-->/gs, "");
  const value = (key: string): string | undefined =>
    new RegExp(`<key>${key}</key>\\s*<(string|array)>(.*?)</\\1>`, "s").exec(xml)?.[2];
  const sessions = value("LimitLoadToSessionType") ?? "Aqua";
  return {
    path,
    label: value("Label"),
    sessions: { aqua: sessions.includes("Aqua"), background: sessions.includes("Background") },
  };
}

/** The property list with this file name, whatever its label. */
export async function plistNamed(
  system: System,
  name: string,
  folders: string[],
): Promise<Plist | undefined> {
  for (const folder of folders) {
    const path = system.files.absolute(`${folder}/${name}.plist`);
    if (system.files.resolve(path).entry)
      return readPlist(system, path, bytesOf(system, path) ?? Buffer.of());
  }
  return undefined;
}

/** A file is usually named after its label, but need not be: com.openssh.sshd is in ssh.plist. */
export async function plistOf(system: System, label: string, folders: string[]): Promise<Plist | undefined> {
  const { files } = system;
  const named = await plistNamed(system, label, folders);
  if (named && (named.label ?? label) === label) return named;
  for (const folder of folders.map((path) => files.absolute(path))) {
    const names = files.resolve(folder).entry?.type === "directory" ? files.list(folder) : [];
    for (const path of names.filter((name) => name.endsWith(".plist")).map((name) => `${folder}/${name}`)) {
      const bytes = bytesOf(system, path);
      const plist = bytes?.includes(label) ? await readPlist(system, path, bytes) : undefined;
      if (plist?.label === label) return plist;
    }
  }
  return undefined;
}

import fs from "node:fs";
import { probe, readIfThere } from "./probe.ts";

type Mount = { path: string; device: string; type: string; options: string[] };
type Room = { size: number | null; available: number | null };

/** Asking one of these for its size may hang on a server that is gone, or mount it. */
const REMOTE = /^(nfs|cifs|smb|afpfs|webdav|autofs|fuse\.|fuse$|9p|ceph|afs|lustre|glusterfs|virtiofs)/;

function parseLinuxMounts(table: string): Mount[] {
  return table
    .split("\n")
    .filter(Boolean)
    .map((line) => {
      const [device = "", path = "", type = "", options = ""] = line
        .split(" ")
        .map((field) =>
          field.replace(/\\([0-7]{3})/g, (_, code) => String.fromCharCode(Number(`0o${code}`))),
        );
      return { path, device, type, options: options.split(",") };
    });
}

export function parseMacMounts(output: string): Mount[] {
  return Array.from(
    output.matchAll(/^(.+?) on (\/.*) \(([^()]*)\)$/gm),
    ([, device = "", path = "", details = ""]) => {
      const [type = "", ...options] = details.split(", ");
      return { path, device, type, options };
    },
  );
}

function roomOn({ path, type }: Mount): Room {
  const unknown = { size: null, available: null };
  if (REMOTE.test(type)) return unknown;
  try {
    const { bsize, blocks, bavail } = fs.statfsSync(path);
    return { size: bsize * blocks, available: bsize * bavail };
  } catch {
    // This user may not reach it, or it is gone by now.
    return unknown;
  }
}

/** Of several on one path, only the last can be seen. */
export function mounts(): (Mount & Room)[] {
  const all =
    process.platform === "darwin"
      ? parseMacMounts(probe(["mount"]).stdout)
      : parseLinuxMounts(readIfThere("/proc/self/mounts"));
  const visible = new Map(all.map((mount) => [mount.path, mount]));
  return Array.from(visible.values(), (mount) => ({ ...mount, ...roomOn(mount) }));
}

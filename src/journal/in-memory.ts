import fs from "node:fs";

/** What statfs calls a tmpfs and a ramfs. */
const TYPES = [0x01021994, 0x858458f6];

/** The device of a mount point that holds its files in memory, as the kernel's table of mounts spells it. */
export function memoryDeviceOf(mount: string | undefined): string | undefined {
  try {
    if (!mount || mount === "/" || !TYPES.includes(fs.statfsSync(mount).type)) return undefined;
    const { dev } = fs.statSync(mount);
    return `0:${(dev & 0xff) | ((dev >>> 12) & ~0xff)}`;
  } catch {
    return undefined;
  }
}

/** Its files live on for as long as it is mounted anywhere, by a bind mount too. */
export const isMountedAnywhere = (device: string): boolean =>
  fs
    .readFileSync("/proc/self/mountinfo", "latin1")
    .split("\n")
    .some((line) => line.split(" ")[2] === device);

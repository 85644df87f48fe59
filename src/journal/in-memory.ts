import fs from "node:fs";

/** What statfs calls a tmpfs and a ramfs. */
const TYPES = [0x01021994, 0x858458f6];

/** Whether all that lies on a mount point goes when it is unmounted. */
export function isInMemory(mount: string | undefined): true | undefined {
  try {
    return (mount && mount !== "/" && TYPES.includes(fs.statfsSync(mount).type)) || undefined;
  } catch {
    return undefined;
  }
}

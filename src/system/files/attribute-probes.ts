// Cheap ways to tell that a file has no ACL or extended attributes to take care of.
import fs from "node:fs";
import { Processes } from "../processes.ts";

const { O_RDWR, O_CREAT, O_EXCL } = fs.constants;

/** With `isProbe`, under a umask that leaves no rights at all. Then `mayHaveInheritedAcl` must follow. */
export function createFile(file: string | Buffer, mode: number, isProbe: boolean): number {
  const umask = isProbe ? process.umask(0o777) : undefined;
  try {
    return fs.openSync(file, O_RDWR | O_CREAT | O_EXCL, mode);
  } finally {
    if (umask !== undefined) process.umask(umask);
  }
}

/** Only a folder that hands down an ACL ignores the umask. This also gives the file the mode that it was meant to have. */
export function mayHaveInheritedAcl(fd: number, mode: number): boolean {
  if (fs.fstatSync(fd).mode & 0o600) return true;
  fs.fchmodSync(fd, mode);
  return !(mode & 0o400);
}

/** macOS's `cp` cannot copy attributes alone. With these flags, `ls` prints a line for each one and each ACL entry. */
export async function hasMacAttributes(path: string): Promise<boolean> {
  const { stdout } = await new Processes().run(["/bin/ls", "-lde@", path]);
  return stdout
    .trim()
    .split("\n")
    .slice(1)
    .some((line) => !line.includes("com.apple.provenance"));
}

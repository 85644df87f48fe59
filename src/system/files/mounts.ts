import fs from "node:fs";
import { unless } from "../errors.ts";
import { decodeLossless } from "../text/lossless.ts";

/** Linux's mount points, bind mounts included. Undefined where the system does not list them. */
function mountPoints(): Set<string> | undefined {
  const table = unless(["ENOENT"], () => fs.readFileSync("/proc/self/mountinfo"));
  if (!table) return undefined;
  const decodeOctal = (field: string): string =>
    field.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(Number.parseInt(octal, 8)));
  return new Set(
    decodeLossless(table)
      .split("\n")
      .map((line) => decodeOctal(line.split(" ")[4] ?? "")),
  );
}

/** The first of these paths on which something is mounted. */
export function findMountPoint(paths: string[]): string | undefined {
  const listed = mountPoints();
  if (listed) return paths.find((path) => listed.has(path));
  const device = (path: string): number | undefined => fs.lstatSync(path, { throwIfNoEntry: false })?.dev;
  return paths.find((path) => {
    const stats = fs.lstatSync(path, { throwIfNoEntry: false });
    return stats?.isDirectory() && stats.dev !== device(`${path}/..`);
  });
}

import fs from "node:fs";
import { dirname } from "node:path";
import { unless } from "../errors.ts";
import { decodeLossless } from "../text/lossless.ts";

const PARTITION = /^\/(boot|home|opt|srv|tmp|usr|usr\/local|var|var\/log)$/;

const isBelow = (folder: string, path: string): boolean =>
  path !== folder && path.startsWith(folder === "/" ? folder : `${folder}/`);

/** Linux's mount points, bind mounts included. Undefined where the system does not list them. */
export function mountPoints(): Set<string> | undefined {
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

/** What is mounted below a folder. A change to the folder's tree may add to those volumes, and do nothing else to them. */
export class MountsBelow {
  readonly #root: string;
  readonly #listed: string[] | undefined;

  /** `root` is a real path, as are all that are asked about. */
  constructor(root: string) {
    const listed = mountPoints();
    this.#root = root;
    // Seen from /, the likes of /var and /usr are partitions of the one system.
    this.#listed =
      listed && [...listed].filter((path) => isBelow(root, path) && !(root === "/" && PARTITION.test(path)));
  }

  has(path: string): boolean {
    if (this.#listed) return this.#listed.includes(path);
    return isBelow(this.#root, path) && findMountPoint([path]) !== undefined;
  }

  /** A mount point that would go with this path. Where mounts are not listed, `files.remove` finds the deeper ones. */
  within(path: string): string | undefined {
    return this.has(path) ? path : this.#listed?.find((mount) => isBelow(path, mount));
  }

  /** Call it before replacing, or changing the owner or mode of, something that exists. */
  refuseCrossing(path: string): void {
    for (let folder = dirname(path); isBelow(this.#root, folder); folder = dirname(folder)) {
      if (!this.has(folder)) continue;
      throw new Error(
        `Refusing to change ${path}: it is on another volume, mounted at ${folder}. ` +
          "Leave it out, or give that folder an assertion of its own",
      );
    }
  }
}

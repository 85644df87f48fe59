// Node.js has no calls for ACLs and extended attributes, and a minimal host has no getfattr. GNU tar and cp have.
import fs from "node:fs";
import { basename, dirname, join } from "node:path";
import { errorCode, unless } from "../errors.ts";
import { CommandError, Processes } from "../processes.ts";
import { decodeLossless, nativePath } from "../text/lossless.ts";
import { Folder, withDescriptor } from "./descriptors.ts";
import type { Extended } from "./disk.ts";
import { archiveOf, attributesIn } from "./pax.ts";

const TAR = ["tar", "--xattrs", "--xattrs-include=*", "--numeric-owner", "-f", "-"];
const TAR_ENVIRONMENT = { TAR_OPTIONS: undefined };
/** tar sends the content too, so a larger file gets a tar of its own, which is stopped after the header. */
const BATCHED_FILE_BYTES = 4 << 20;
const FOLDERS_AT_ONCE = 200;
/** What tar reads in the time that it takes to start. */
const FILES_FOR_A_START = 100;
const NEIGHBOUR_BYTES = 64 << 10;

const ACCESS_ACL = "system.posix_acl_access";
const DEFAULT_ACL = "system.posix_acl_default";
/** Linux takes these for "remove the ACL": one that says no more than the mode 0700, and an empty one. */
const NO_ACCESS_ACL = Buffer.from("0200000001000700ffffffff04000000ffffffff20000000ffffffff", "hex");
const NO_DEFAULT_ACL = NO_ACCESS_ACL.subarray(0, 4);

const isRefusal = (error: unknown): boolean => error instanceof CommandError || errorCode(error) === "ENOENT";

async function askTar(paths: string[], stopsEarly: boolean): Promise<Extended[] | undefined> {
  const folders = new Map<string, Folder>();
  try {
    for (const parent of new Set(paths.map(dirname))) folders.set(parent, new Folder(parent));
    const order = [...folders.keys()];
    const descriptors = [...folders.values()].flatMap(({ fd }) => fd ?? []);
    if (descriptors.length < folders.size) return undefined;
    async function* names(): AsyncGenerator<Buffer> {
      const named = paths.map(
        (path) => `/proc/self/fd/${order.indexOf(dirname(path)) + 3}/${basename(path)}\0`,
      );
      yield Buffer.from(nativePath(named.join("")));
    }
    const command = [
      ...TAR,
      "-cP",
      "--format=pax",
      "--no-recursion",
      "--hard-dereference",
      "--null",
      "-T",
      "-",
    ];
    const found: Extended[] = [];
    const archive = new Processes().filter(command, names(), { descriptors, env: TAR_ENVIRONMENT });
    for await (const extended of attributesIn(archive)) {
      found.push(extended);
      if (stopsEarly) break;
    }
    return found.length === paths.length ? found : undefined;
  } catch (error) {
    if (isRefusal(error)) return undefined;
    throw error;
  } finally {
    for (const folder of folders.values()) folder.close();
  }
}

const look = (path: string): fs.BigIntStats | undefined =>
  unless(["ENOENT", "ENOTDIR"], () => fs.lstatSync(nativePath(path), { bigint: true }));

/** The attributes of many files and folders, with few processes. Those that are large or cannot be read are left out. */
export function readManyExtended(paths: string[]): Promise<Map<string, Extended>> {
  return askAboutReadable(paths.filter((path) => (look(path)?.size ?? 0) <= BATCHED_FILE_BYTES));
}

async function askAboutReadable(paths: string[]): Promise<Map<string, Extended>> {
  const isReadable = (path: string) =>
    unless(["EACCES", "ENOENT"], () => fs.accessSync(nativePath(path), fs.constants.R_OK) ?? true);
  const groups = [...Map.groupBy(paths.filter(isReadable), dirname).values()];
  const known = new Map<string, Extended>();
  while (groups.length > 0) {
    const batch = groups.splice(0, FOLDERS_AT_ONCE).flat();
    for (const [index, extended] of (await askTar(batch, false))?.entries() ?? [])
      known.set(batch[index] as string, extended);
  }
  return known;
}

/** By inode and change time, which any change to an attribute moves. */
const remembered = new Map<string, Extended>();
const visits = new Map<string, { count: number; names?: Buffer[] }>();
const versionOf = (stats: fs.BigIntStats | undefined): string =>
  `${stats?.dev} ${stats?.ino} ${stats?.ctimeNs}`;

/** A run that rewrites several files of a folder tends to go on, so the rest are read at once when that is cheaper. */
async function readAhead(folder: string): Promise<void> {
  const visit = visits.get(folder) ?? { count: 0 };
  visits.set(folder, visit);
  if (++visit.count < 4) return;
  visit.names ??= unless(["EACCES"], () => fs.readdirSync(nativePath(folder), "buffer")) ?? [];
  if (visit.names.length > visit.count * FILES_FOR_A_START) return;
  await readSmallFiles(visit.names.splice(0).map((name) => join(folder, decodeLossless(name))));
}

/** Has the answers of `readExtended` ready for the small files among these. */
export async function readSmallFiles(paths: string[]): Promise<void> {
  const versions = new Map<string, string>();
  for (const path of paths) {
    const stats = look(path);
    if (stats?.isFile() && stats.size <= NEIGHBOUR_BYTES) versions.set(path, versionOf(stats));
  }
  for (const [path, extended] of await askAboutReadable([...versions.keys()]))
    remembered.set(versions.get(path) as string, extended);
}

/** Undefined if they cannot be read. */
export async function readExtended(path: string): Promise<Extended | undefined> {
  const version = versionOf(look(path));
  if (!remembered.has(version)) await readAhead(dirname(path));
  const extended = remembered.get(version) ?? (await askTar([path], true))?.[0];
  if (extended) remembered.set(version, extended);
  return extended;
}

/** Whether what is made in a folder gets an ACL from it. Only then is the umask ignored. `probe` is a free name there. */
export function inheritsAcl(probe: string | Buffer): boolean {
  const umask = process.umask(0o777);
  try {
    return withDescriptor(fs.openSync(probe, "wx", 0o700), (fd) => {
      fs.unlinkSync(probe);
      return (fs.fstatSync(fd).mode & 0o700) !== 0;
    });
  } finally {
    process.umask(umask);
  }
}

/** Gives one open file the attributes of another. `mode` includes the ACL. Gives false if `cp` cannot. */
export async function copyExtended(from: number, to: number, what = "mode,xattr"): Promise<boolean> {
  try {
    const command = ["cp", "--attributes-only", `--preserve=${what}`, "/proc/self/fd/3", "/proc/self/fd/4"];
    await new Processes().run(command, { descriptors: [from, to] });
    return true;
  } catch (error) {
    if (isRefusal(error)) return false;
    throw error;
  }
}

/** Sets the attributes of an open folder, with the name `.`, or makes an empty file in it that has them. */
export async function unpackExtended(
  folder: number,
  name: string,
  extended: Extended,
  isInherited: boolean,
): Promise<void> {
  const { [ACCESS_ACL]: access, ...others } = extended;
  if (isInherited && name === ".") others[DEFAULT_ACL] ??= NO_DEFAULT_ACL.toString("base64");
  const attributes = Object.entries(others);
  // The ACL comes last, as it may take away the right to set the others.
  if (access || isInherited) attributes.push([ACCESS_ACL, access ?? NO_ACCESS_ACL.toString("base64")]);
  const { stderr } = await new Processes().run([...TAR, "-xmp", "--no-same-owner", "-C", "/proc/self/fd/3"], {
    descriptors: [folder],
    stdin: archiveOf(name, attributes),
    env: TAR_ENVIRONMENT,
  });
  // To tar it is only worth a warning.
  if (stderr) throw new Error(`Cannot set an ACL or extended attribute: ${stderr.trim()}`);
}

import type { Files } from "../files/files.ts";
import { findMountPoint } from "../files/mounts.ts";
import type { System } from "../system.ts";
import type { Defaults, Roster } from "./backend.ts";
import type { User } from "./lookup.ts";

/** As for `useradd`, anything at the path counts, such as /dev/null. */
export function hasHome(files: Files, { homeDir }: User): boolean {
  return files.resolve(homeDir).entry !== undefined;
}

/** It is not taken over: a chroot for SFTP must be root's, and the folder may be shared. */
export async function warnIfUnwritable({ files, accounts, warn }: System, user: User): Promise<void> {
  const { name, uid, gid, homeDir } = user;
  const { entry } = files.resolve(homeDir);
  if (entry?.type !== "directory" || uid === 0 || entry.uid === uid) return;
  const isMember = entry.gid === gid || (await accounts.findGroup(entry.gid))?.members.includes(name);
  if (((entry.mode >> (isMember ? 3 : 0)) & 0o3) === 0o3) return;
  const owner = (await accounts.findUser(entry.uid))?.name ?? `the uid ${entry.uid}`;
  warn(
    `${name} cannot write in the home ${homeDir}, which belongs to ${owner}. Assert DirectoryExists on it ` +
      `with owner: "${name}", or set createHome: false if that is meant`,
  );
}

/** Makes a home folder as `useradd` does. One that exists is left alone. */
export async function makeHome(files: Files, user: User, { homeMode, skeleton }: Defaults): Promise<void> {
  const { homeDir, uid, gid } = user;
  if (hasHome(files, user)) return;
  await files.makeDirectory(homeDir, { uid, gid, mode: homeMode });
  if (skeleton === undefined || !files.find(skeleton, "directory")) return;
  const from = files.resolve(skeleton).path;
  for (const { path, entry } of files.walk(from)) {
    const copy = homeDir + path.slice(from.length);
    const attributes = { uid, gid, mode: entry.mode };
    if (entry.type === "directory") await files.makeDirectory(copy, attributes);
    else if (entry.type === "file") await files.write(copy, { copyOf: path }, attributes);
    else if (entry.target !== undefined) await files.makeLink(copy, entry.target, attributes);
  }
}

/** Hands what the old ids own in the home to the new ones, as `usermod` does. */
export async function reownHome(files: Files, before: User, after: User): Promise<void> {
  if (before.uid === after.uid && before.gid === after.gid) return;
  const { path, entry } = files.resolve(after.homeDir);
  if (entry?.type !== "directory" || ![before.uid, after.uid].includes(entry.uid)) return;
  for (const item of [{ path, entry }, ...files.walk(path)]) {
    const uid = item.entry.uid === before.uid ? after.uid : undefined;
    const gid = item.entry.gid === before.gid ? after.gid : undefined;
    await files.setAttributes(item.path, { uid, gid }, false);
  }
}

/** Why removing a user's home could destroy what is not the user's. */
export function homeRemovalObstacle(files: Files, user: User, { users }: Roster): string | undefined {
  const { path, entry } = files.resolve(user.homeDir, false);
  if (!entry) return undefined;
  if (entry.type !== "directory") return "it is not a directory";
  if (entry.uid !== user.uid) return `it does not belong to ${user.name}`;
  const isInside = (folder: string): boolean =>
    [path, user.homeDir.replace(/\/+$/, "")].some((home) => `${folder}/`.startsWith(`${home}/`));
  const neighbour = users.find(({ name, homeDir }) => name !== user.name && isInside(homeDir));
  if (neighbour) return `the home of ${neighbour.name} would go with it`;
  const mount = findMountPoint([path, ...files.walk(path).map((item) => item.path)]);
  return mount && `${mount} is a mount point`;
}

import { dirname } from "node:path";
import type { Files } from "../files/files.ts";
import { contains, removalObstacle } from "../files/guards.ts";
import { findMountPoint, MountsBelow } from "../files/mounts.ts";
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

/** The home and its parents, as far as they are missing. */
export function missingFolders(files: Files, folder: string): string[] {
  return files.resolve(folder, false).entry ? [] : [folder, ...missingFolders(files, dirname(folder))];
}

/** What has one of a user's new ids already, and must keep it when the old ones are given back. */
export type Bystander = { path: string; uid?: number; gid?: number };

/** What `usermod` will do to the home when the ids change. It would cross into other volumes, so that is refused. */
export function planReowning(
  files: Files,
  before: User,
  after: User,
): { foresee(): Promise<void>; bystanders: Bystander[] } {
  const ids = (["uid", "gid"] as const).filter((id) => before[id] !== after[id]);
  const home = ids.length > 0 ? files.resolve(after.homeDir) : undefined;
  if (home?.entry?.type !== "directory" || ![before.uid, after.uid].includes(home.entry.uid))
    return { foresee: async () => {}, bystanders: [] };
  const all = [{ path: home.path, entry: home.entry }, ...files.walk(home.path)];
  const having = (user: User): Bystander[] =>
    all.flatMap(({ path, entry }) => {
      const same = ids.filter((id) => entry[id] === user[id]);
      return same.length > 0 ? { path, ...Object.fromEntries(same.map((id) => [id, after[id]])) } : [];
    });
  const reowned = having(before);
  const mounts = new MountsBelow(home.path);
  for (const { path: mount } of all.filter(({ path }) => mounts.has(path))) {
    if (!reowned.some(({ path }) => contains(mount, path))) continue;
    throw new Error(
      `Refusing to change the ids of ${before.name}: usermod would also change the owner of files on another ` +
        `volume, mounted at ${mount}. Unmount it first`,
    );
  }
  return {
    async foresee() {
      for (const { path, ...owner } of reowned) await files.setAttributes(path, owner, false);
    },
    bystanders: having(after),
  };
}

/** Why removing a user's home could destroy what is not the user's. */
export function homeRemovalObstacle(system: System, user: User, { users }: Roster): string | undefined {
  const { files } = system;
  const { path, entry } = files.resolve(user.homeDir, false);
  if (!entry) return undefined;
  if (entry.type !== "directory") return "it is not a directory";
  if (entry.uid !== user.uid) return `it does not belong to ${user.name}`;
  const isInside = (folder: string): boolean =>
    [path, user.homeDir.replace(/\/+$/, "")].some((home) => `${folder}/`.startsWith(`${home}/`));
  const neighbour = users.find(({ name, homeDir }) => name !== user.name && isInside(homeDir));
  if (neighbour) return `the home of ${neighbour.name} would go with it`;
  const obstacle = removalObstacle(system, path, entry);
  if (obstacle) return obstacle;
  const mount = findMountPoint([path, ...files.walk(path).map((item) => item.path)]);
  return mount && `${mount} is a mount point`;
}

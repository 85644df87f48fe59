import type { Files } from "../files/files.ts";
import type { System } from "../system.ts";
import type { User } from "./lookup.ts";

/** Each has a file with a user's name, which makes the host run things as that user: crontabs, and systemd's lingering. */
const BY_NAME = [
  "/var/spool/cron/crontabs",
  "/var/spool/cron/tabs",
  "/var/spool/cron",
  "/var/at/tabs",
  "/var/lib/systemd/linger",
];
/** The jobs of `at`, which run as the id that owns them. */
const BY_OWNER = ["/var/spool/cron/atjobs", "/var/spool/at", "/var/at/jobs"];

const isFile = (files: Files, path: string): boolean => files.resolve(path, false).entry?.type === "file";

function inside(files: Files, folder: string): string[] {
  const isFolder = files.resolve(folder).entry?.type === "directory";
  return isFolder ? files.list(folder).map((name) => `${folder}/${name}`) : [];
}

function ownedIn(files: Files, folder: string, uid: number): string[] {
  return inside(files, folder).filter((path) => files.resolve(path, false).entry?.uid === uid);
}

/** What would go on running for the next user of this name or id. `userdel` leaves it. */
export function jobFiles(files: Files, { name, uid }: User, ownsUid = true): string[] {
  const byName = BY_NAME.filter((folder) => files.resolve(folder).entry?.type === "directory");
  const byOwner = ownsUid ? BY_OWNER.flatMap((folder) => ownedIn(files, folder, uid)) : [];
  return [...byName.map((folder) => `${folder}/${name}`), ...byOwner].filter(
    (path) => isFile(files, path) && !path.endsWith("/.SEQ"),
  );
}

export function mailboxOf(files: Files, { name, uid }: User): string | undefined {
  const path = `/var/mail/${name}`;
  const { entry } = files.resolve(path, false);
  return entry?.type === "file" && entry.uid === uid ? path : undefined;
}

/** The rules are the administrator's, so they are only pointed out. */
export function warnOfSudoRules({ files, warn }: System, name: string): void {
  const namesUser = (line: string): boolean =>
    /^[^\s,]+(\s*,\s*[^\s,]+)*/
      .exec(line.trim())?.[0]
      .split(/\s*,\s*/)
      .includes(name) === true;
  const rules = ["/etc/sudoers", ...inside(files, "/etc/sudoers.d")].filter(
    (path) => isFile(files, path) && files.read(path).toString().split("\n").some(namesUser),
  );
  if (rules.length > 0)
    warn(`A later user named ${name} would get the rights that are still in ${rules.join(" and ")}`);
}

/** For a user who has just been added, and has nothing of their own yet but a home. */
export function warnOfInheritance(
  { files, warn }: System,
  user: User,
  homes: string,
  hadHome: boolean,
): void {
  const home = files.resolve(user.homeDir).path;
  const inherited = [
    ...jobFiles(files, user),
    ...ownedIn(files, homes, user.uid).filter((path) => files.resolve(path).path !== home),
    ...(hadHome ? [`${home}/.ssh/authorized_keys`].filter((path) => isThere(files, path)) : []),
  ];
  if (inherited.length > 0)
    warn(`The new user ${user.name} inherits what an earlier user left: ${inherited.join(", ")}`);
}

/** The path leads through a folder of another user, where anything may be. */
function isThere(files: Files, path: string): boolean {
  try {
    return isFile(files, path);
  } catch {
    return false;
  }
}

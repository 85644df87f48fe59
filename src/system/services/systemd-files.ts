import { basename, dirname, extname, resolve } from "node:path";
import type { Entry } from "../files/disk.ts";
import type { Files } from "../files/files.ts";
import type { System } from "../system.ts";
import { nameFault, type Unit } from "./systemd-units.ts";

const FSTAB = "/etc/fstab";
export const FOLDERS = [
  "/etc/systemd/system",
  "/run/systemd/system",
  "/usr/local/lib/systemd/system",
  "/usr/lib/systemd/system",
  "/lib/systemd/system",
];

/** Where units are enabled for all users. */
export const FOR_ALL_USERS = "/etc/systemd/user";

/** The files of the system's units, or of one user's. */
type Place = Pick<System, "files" | "unitOwner">;

/** Where `systemctl` puts its links. */
const localFolder = ({ unitOwner }: Place): string =>
  unitOwner ? resolve(unitOwner.homeDir, ".config/systemd/user") : "/etc/systemd/system";

/** An earlier folder wins. */
function foldersOf(place: Place): string[] {
  if (!place.unitOwner) return FOLDERS;
  const { homeDir, uid } = place.unitOwner;
  return [
    localFolder(place),
    FOR_ALL_USERS,
    `/run/user/${uid}/systemd/user`,
    "/run/systemd/user",
    resolve(homeDir, ".local/share/systemd/user"),
    ...["/usr/local/share", "/usr/share", "/usr/local/lib", "/usr/lib"].map((root) => `${root}/systemd/user`),
  ];
}

/** systemctl makes links from a user's folder to root's files, which `files` would refuse to follow as root. */
function followed({ files, unitOwner }: Place, path: string): string {
  const target = unitOwner && files.resolve(path, false).entry?.target;
  return target ? resolve(dirname(path), target) : path;
}

/** An instance is also defined by its template's files. */
const fileNames = (id: string): string[] => [...new Set([id, id.replace(/@.*\./, "@.")])];

const namesIn = (files: Files, folder: string): string[] =>
  files.resolve(folder).entry?.type === "directory" ? files.list(folder) : [];

const isFile = (place: Place, path: string): boolean =>
  place.files.resolve(followed(place, path)).entry?.type === "file";

const isVendors = (path: string): boolean => /^(\/usr)?\/lib\//.test(path);

export const hasLocalFiles = ({ FragmentPath, DropInPaths }: Unit): boolean =>
  `${FragmentPath} ${DropInPaths}`.split(" ").some((path) => path !== "" && !isVendors(path));

const pathsOf = (place: Place, id: string): string[] =>
  fileNames(id).flatMap((name) => foldersOf(place).map((folder) => `${folder}/${name}`));

/** The file that systemd would read for a unit. */
export const fileOf = (place: Place, id: string): string | undefined =>
  pathsOf(place, id).find((path) => isFile(place, path));

/** The file or link that wins. One under /run does not count, as it is gone after a reboot. */
function lastingEntry(place: Place, id: string): Entry | undefined {
  for (const path of pathsOf(place, id).filter((one) => !one.startsWith("/run/"))) {
    const { entry } = place.files.resolve(path, false);
    if (entry) return entry;
  }
  return undefined;
}

export function isMasked(place: Place, id: string): boolean {
  const entry = lastingEntry(place, id);
  return entry?.target === "/dev/null" || (entry?.type === "file" && entry.size === 0);
}

/** The unit that a link makes this name an alias of. systemd no longer says so once that unit is masked. */
export function aliasedUnit(place: Place, id: string): string | undefined {
  const name = basename(lastingEntry(place, id)?.target ?? id);
  return name !== id && extname(name) === extname(id) && !nameFault(name) ? name : undefined;
}

/** The file or link that is where a mask would go. */
export function inPlaceOfMask(place: Place, id: string): string | undefined {
  const path = `${localFolder(place)}/${id}`;
  return place.files.resolve(path, false).entry && path;
}

/** Whether systemd would find the unit if it read its files now. */
export function isDefined(
  place: Place,
  { Id: id, FragmentPath: known }: Pick<Unit, "Id" | "FragmentPath">,
): boolean {
  if (fileOf(place, id) || (known && isFile(place, known))) return true;
  return !place.unitOwner && (hasInitScript(place.files, id) || isInFstab(place.files, id));
}

/** systemd makes units of the lines in fstab as it reloads. A unit is named after its path. */
function isInFstab(files: Files, id: string): boolean {
  const [, stem, kind] = /^(.*)\.(mount|automount|swap)$/.exec(id) ?? [];
  if (!stem || !isFile({ files }, FSTAB)) return false;
  const decode = (text: string, code: RegExp, radix: number): string =>
    text.replace(code, (_, digits: string) => String.fromCharCode(Number.parseInt(digits, radix)));
  const path = resolve("/", decode(stem.replaceAll("-", "/"), /\\x(\w\w)/g, 16));
  return files
    .read(FSTAB)
    .toString("latin1")
    .split("\n")
    .some((line) => {
      const [device = "", folder = "", , options = ""] = line.trim().split(/\s+/);
      const place = decode(kind === "swap" ? device : folder, /\\([0-7]{3})/g, 8);
      if (device.startsWith("#") || !place.startsWith("/") || resolve(place) !== path) return false;
      return kind !== "automount" || options.includes("x-systemd.automount");
    });
}

/** The words of a setting in a unit's `[Install]` section, which `systemctl show` does not give. */
export function installSetting(text: string, key: "Also" | "Alias"): string[] {
  const lines = [...text.matchAll(new RegExp(`^[ \\t]*${key}[ \\t]*=(.*)`, "gm"))];
  return lines.flatMap(([, words = ""]) => words.split(/\s+/)).filter(Boolean);
}

/** The units that are enabled and disabled along with this one. */
export function alsoUnits(place: Place, { Id: id, FragmentPath, DropInPaths }: Unit): string[] {
  const paths = [FragmentPath, ...DropInPaths.split(" ")].filter((path) => path && isFile(place, path));
  const instance = /@(.*)\./.exec(id)?.[1] ?? "";
  return paths
    .flatMap((path) => installSetting(place.files.read(followed(place, path)).toString(), "Also"))
    .map((name) => name.replaceAll("%i", instance))
    .filter((name) => name !== id && !nameFault(name));
}

/** systemd makes a unit of an init script as it reloads. */
function hasInitScript(files: Files, id: string): boolean {
  const { entry } = files.resolve(`/etc/init.d/${id.replace(/\.service$/, "")}`);
  return entry?.type === "file" && (entry.mode & 0o100) !== 0;
}

/** The unit's file, if it lies elsewhere and only a link makes it known to systemd. */
export function linkedFile(place: Place, id: string): string | undefined {
  const local = localFolder(place);
  const { target } = place.files.resolve(`${local}/${id}`, false).entry ?? {};
  const file = target && resolve(local, target);
  return file && basename(file) === id && !foldersOf(place).includes(dirname(file)) ? file : undefined;
}

/** Whether a path is the unit's file or one of its drop-ins. */
export function definesUnit(place: Place, path: string, id: string): boolean {
  const owner = path.endsWith(".conf") ? dirname(path).replace(/\.d$/, "") : path;
  return foldersOf(place).includes(dirname(owner)) && fileNames(id).includes(basename(owner));
}

/** `NeedDaemonReload` misses a file that overrides a vendor's, and a unit's first drop-in. */
export function hasUnreadFiles(place: Place, unit: Unit): boolean {
  if (unit.LoadState === "not-found") return isDefined(place, unit);
  if (unit.LoadState !== "loaded") return false;
  if (isMasked(place, unit.Id)) return true;
  const { files } = place;
  const local = localFolder(place);
  const override = `${local}/${basename(unit.FragmentPath)}`;
  if (isVendors(unit.FragmentPath) && files.resolve(override, false).entry?.type === "file") return true;
  return fileNames(unit.Id).some((name) =>
    namesIn(files, `${local}/${name}.d`).some(
      (dropIn) =>
        /^\w[\w.-]*\.conf$/.test(dropIn) &&
        isFile(place, `${local}/${name}.d/${dropIn}`) &&
        !unit.DropInPaths.includes(`/${dropIn}`),
    ),
  );
}

/** The units that the administrator's links pull in. */
export function linkedUnits(place: Place, local = localFolder(place)): Set<string> {
  const { files } = place;
  const folders = namesIn(files, local).filter((name) => /\.(wants|requires|upholds)$/.test(name));
  return new Set(folders.flatMap((folder) => namesIn(files, `${local}/${folder}`)));
}

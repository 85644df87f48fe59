import { basename, dirname, resolve } from "node:path";
import type { Files } from "../files/files.ts";
import { nameFault, type Unit } from "./systemd-units.ts";

const FSTAB = "/etc/fstab";
const LOCAL = "/etc/systemd/system";
export const FOLDERS = [
  LOCAL,
  "/run/systemd/system",
  "/usr/local/lib/systemd/system",
  "/usr/lib/systemd/system",
  "/lib/systemd/system",
];

/** An instance is also defined by its template's files. */
const fileNames = (id: string): string[] => [...new Set([id, id.replace(/@.*\./, "@.")])];

const namesIn = (files: Files, folder: string): string[] =>
  files.resolve(folder).entry?.type === "directory" ? files.list(folder) : [];

const isFile = (files: Files, path: string): boolean => files.resolve(path).entry?.type === "file";

const isVendors = (path: string): boolean => /^(\/usr)?\/lib\//.test(path);

export const hasLocalFiles = ({ FragmentPath, DropInPaths }: Unit): boolean =>
  `${FragmentPath} ${DropInPaths}`.split(" ").some((path) => path !== "" && !isVendors(path));

/** Whether systemd would find the unit if it read its files now. */
export function isDefined(
  files: Files,
  { Id: id, FragmentPath: known }: Pick<Unit, "Id" | "FragmentPath">,
): boolean {
  const paths = fileNames(id).flatMap((name) => FOLDERS.map((folder) => `${folder}/${name}`));
  const hasFile = [...paths, known].some((path) => path && isFile(files, path));
  return hasFile || hasInitScript(files, id) || isInFstab(files, id);
}

/** systemd makes units of the lines in fstab as it reloads. A unit is named after its path. */
function isInFstab(files: Files, id: string): boolean {
  const [, stem, kind] = /^(.*)\.(mount|automount|swap)$/.exec(id) ?? [];
  if (!stem || !isFile(files, FSTAB)) return false;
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
export function alsoUnits(files: Files, { Id: id, FragmentPath, DropInPaths }: Unit): string[] {
  const paths = [FragmentPath, ...DropInPaths.split(" ")].filter((path) => path && isFile(files, path));
  const instance = /@(.*)\./.exec(id)?.[1] ?? "";
  return paths
    .flatMap((path) => installSetting(files.read(path).toString(), "Also"))
    .map((name) => name.replaceAll("%i", instance))
    .filter((name) => name !== id && !nameFault(name));
}

/** systemd makes a unit of an init script as it reloads. */
function hasInitScript(files: Files, id: string): boolean {
  const { entry } = files.resolve(`/etc/init.d/${id.replace(/\.service$/, "")}`);
  return entry?.type === "file" && (entry.mode & 0o100) !== 0;
}

/** The unit's file, if it lies elsewhere and only a link makes it known to systemd. */
export function linkedFile(files: Files, id: string): string | undefined {
  const { target } = files.resolve(`${LOCAL}/${id}`, false).entry ?? {};
  const file = target && resolve(LOCAL, target);
  return file && basename(file) === id && !FOLDERS.includes(dirname(file)) ? file : undefined;
}

/** Whether a path is the unit's file or one of its drop-ins. */
export function definesUnit(path: string, id: string): boolean {
  const owner = path.endsWith(".conf") ? dirname(path).replace(/\.d$/, "") : path;
  return FOLDERS.includes(dirname(owner)) && fileNames(id).includes(basename(owner));
}

/** `NeedDaemonReload` misses a file that overrides a vendor's, and a unit's first drop-in. */
export function hasUnreadFiles(files: Files, unit: Unit): boolean {
  if (unit.LoadState === "not-found") return isDefined(files, unit);
  if (unit.LoadState !== "loaded") return false;
  const override = `${LOCAL}/${basename(unit.FragmentPath)}`;
  if (isVendors(unit.FragmentPath) && files.resolve(override, false).entry?.type === "file") return true;
  return fileNames(unit.Id).some((name) =>
    namesIn(files, `${LOCAL}/${name}.d`).some(
      (dropIn) =>
        /^\w[\w.-]*\.conf$/.test(dropIn) &&
        isFile(files, `${LOCAL}/${name}.d/${dropIn}`) &&
        !unit.DropInPaths.includes(`/${dropIn}`),
    ),
  );
}

/** The units that the administrator's links pull in. */
export function linkedUnits(files: Files): Set<string> {
  const folders = namesIn(files, LOCAL).filter((name) => /\.(wants|requires|upholds)$/.test(name));
  return new Set(folders.flatMap((folder) => namesIn(files, `${LOCAL}/${folder}`)));
}

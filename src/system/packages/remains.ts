import fs from "node:fs";
import { unless } from "../errors.ts";
import type { System } from "../system.ts";
import type { Contents, Restorer } from "./restorer.ts";

const DATA = /^\/(etc|var|srv|opt)\/./;
/** The folders in which install scripts make data, configuration and the links that start a service. */
const USUAL_PLACE =
  /^\/(etc(\/(default|rc.\.d|systemd(\/system(\/[^/]+\.(wants|requires))?)?))?|var(\/(lib|log|spool))?|srv|opt)$/;
/** What any install may make: backups of the account files, the package manager's records, and Trowel's journal. */
const BOOKKEEPING =
  /^\/(etc\/(\w+-|\.pwd\.lock)|var\/(lib|log)\/(apt|dpkg|alternatives|dnf|hawkey|yum|rpm|faillog|lastlog|trowel)(\..*)?)$/;

/** What is in the usual places now. No package lists what its scripts make, so an install is watched for it. */
export function usualPaths(folders = ["/etc", "/var", "/srv", "/opt"]): string[] {
  const paths = folders.flatMap((folder) =>
    (unless(["ENOENT", "ENOTDIR", "EACCES"], () => fs.readdirSync(folder)) ?? []).map(
      (name) => `${folder}/${name}`,
    ),
  );
  if (paths.length === 0) return [];
  const below = usualPaths(paths.filter((path) => USUAL_PLACE.test(path)));
  return [...paths.filter((path) => !BOOKKEEPING.test(path)), ...below];
}

/**
 * Call it before the packages are removed. It gives a function that lists what they leave: their configuration files,
 * their own folders where those hold what they did not ship, and what their scripts `made`.
 */
export async function foreseeRemains(
  { files, previewing }: System,
  restorer: Restorer,
  names: string[],
  { paths, configuration }: Contents,
  made: string[],
): Promise<() => string[]> {
  const entry = (path: string) => files.resolve(path, false).entry;
  const folders = [...new Set(paths)].filter((path) => DATA.test(path) && entry(path)?.type === "directory");
  const shared = new Set(folders.length > 0 ? await restorer.shared?.(folders, names) : []);
  const own = folders.filter((folder) => !shared.has(folder));
  const going = new Set(paths.filter((path) => !configuration.includes(path)));
  const stays = (path: string): boolean =>
    entry(path)?.type === "directory" && own.includes(path)
      ? files.list(path).some((name) => stays(`${path}/${name}`))
      : entry(path) !== undefined && !(previewing && going.has(path));

  return () => {
    const all = [...new Set([...own, ...configuration, ...made])].filter(stays);
    return all.filter((path) => !all.some((other) => path.startsWith(`${other}/`))).sort();
  };
}

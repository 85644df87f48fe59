import type { System } from "../system.ts";
import type { Contents, Restorer } from "./restorer.ts";

const DATA = /^\/(etc|var|srv|opt)\/./;

/**
 * Call it before the packages are removed. It gives a function that lists what they leave: their configuration files,
 * and their own folders where those hold what they did not ship.
 */
export async function foreseeRemains(
  { files, previewing }: System,
  restorer: Restorer,
  names: string[],
  { paths, configuration }: Contents,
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
    const all = [...new Set([...own, ...configuration])].filter(stays);
    return all.filter((path) => !all.some((other) => path.startsWith(`${other}/`))).sort();
  };
}

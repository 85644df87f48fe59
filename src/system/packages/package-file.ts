import { Unknowable } from "../errors.ts";
import type { System } from "../system.ts";
import type { Transaction } from "./manager.ts";

/** What installing a .deb or .rpm asks for. */
export async function inPackageFile(
  { packages, files, changes }: System,
  given: string,
): Promise<Pick<Transaction, "names" | "version" | "file">> {
  const manager = await packages.manager();
  if (!manager.readFile) throw new Error("A package file needs apt or dnf");
  if (changes.changedPaths().includes(files.resolve(given).path))
    throw new Unknowable(`Which package ${given} holds cannot be known before it is written`);
  files.need(given, "file");
  const file = files.absolute(given);
  const { name, version } = await manager.readFile(file);
  return { names: [name], version, file };
}

import { basename, join, relative, resolve } from "node:path";
import { CommandError } from "../processes.ts";
import type { System } from "../system.ts";
import { digestOfLines, NOTE_PREFIX, projectFolder, readNote, statsOf, writeNote } from "./project.ts";

const NOTE = "made";
const NO_SHELL = "/dev/null/no-recipe";

/**
 * `make -q` still runs lines with `+` or `$(MAKE)`, and those that remake a makefile. So recipes, where `$@` is
 * set, get a shell that cannot start, while `$(shell …)` outside them works. The flags do the same to a makefile
 * that overrides SHELL.
 */
const WITHOUT_RECIPES = [`SHELL=$(if $@,${NO_SHELL},/bin/sh)`, `.SHELLFLAGS=$(if $@,${NO_SHELL},-c)`];

async function makeSeesNoWork(system: System, folder: string, args: string[]): Promise<boolean> {
  const command = ["make", "-q", ...args];
  const result = await system.processes.run([...command, ...WITHOUT_RECIPES], {
    directory: folder,
    accept: "any",
  });
  if (result.stderr.includes(NO_SHELL)) return false;
  if (result.exitCode > 1) throw new CommandError(command, result);
  return result.exitCode === 0;
}

/** The project and, for a build apart from its sources, the folder of those. */
function foldersOf({ files }: System, folder: string): string[] {
  const makefile = join(folder, "Makefile");
  const text = files.find(makefile, "file") ? files.read(makefile).toString() : "";
  const sources = resolve(folder, /^(?:top_)?srcdir *= *([^$\s]+) *$/m.exec(text)?.[1] ?? ".");
  if (!relative(folder, sources).startsWith("..") || !statsOf(sources)?.isDirectory()) return [folder];
  return relative(sources, folder).startsWith("..") ? [folder, sources] : [sources];
}

/** A line for each file, with what make goes by. */
function listing(system: System, folder: string): string[] {
  return foldersOf(system, folder).flatMap((root) =>
    system.files
      .walk(root)
      .filter(
        ({ path }) =>
          !/\/\.git(\/|$)/.test(path.slice(root.length)) && !basename(path).startsWith(NOTE_PREFIX),
      )
      .flatMap(({ path, entry }) => {
        const stats = entry.type === "directory" ? undefined : statsOf(path);
        return stats?.isFile() ? [`${path} ${stats.size} ${stats.mtimeMs}`] : [];
      }),
  );
}

/**
 * Make is asked first. But to it a phony or recursive target, such as Automake's `all`, is never up to date.
 * For those a note has the state of the files after the last build.
 */
export async function isMade(system: System, directory: string, args: string[]): Promise<boolean> {
  const folder = await projectFolder(system, directory);
  if (system.changes.changedPaths().some((path) => path.startsWith(`${folder}/`))) return false;
  if (await makeSeesNoWork(system, folder, args)) return true;
  const noted = readNote(system, folder, NOTE)?.[digestOfLines(args)];
  return noted !== undefined && noted === digestOfLines(listing(system, folder));
}

export async function make(system: System, directory: string, args: string[]): Promise<void> {
  const folder = await projectFolder(system, directory);
  const note = system.previewing ? undefined : readNote(system, folder, NOTE);
  const before = note ? listing(system, folder) : [];
  await system.changes.make({ action: `run make in ${directory}` }, () =>
    system.processes.run(["make", ...args], { directory: folder }),
  );
  if (system.previewing) return;

  const needsNote = !(await makeSeesNoWork(system, folder, args));
  if (!needsNote && !note) return;
  const after = listing(system, folder);
  const [was, is, kept] = [digestOfLines(before), digestOfLines(after), new Set(after)];
  // A target that only adds files, as `check` does, leaves the others as made as they were.
  const onlyAdded = before.every((line) => kept.has(line));
  const own = digestOfLines(args);
  const stillMade = Object.keys(note ?? {}).filter((key) => key !== own && onlyAdded && note?.[key] === was);
  const made = needsNote ? [...stillMade, own] : stillMade;
  await writeNote(system, folder, NOTE, Object.fromEntries(made.map((key) => [key, is])));
}

import { join } from "node:path";
import type { System } from "../system.ts";
import { shellWords } from "../text/shell-words.ts";
import { digestOfLines, projectFolder, readNote, rewriting, statsOf, writeNote } from "./project.ts";

const NOTE = "configured";
const PRODUCTS = ["config.status", "Makefile", "GNUmakefile", "makefile"];

/** The arguments that Autoconf wrote into config.status. It is read, not run, so that a preview runs nothing. */
function autoconfArguments({ files }: System, folder: string): string[] | undefined {
  const file = join(folder, "config.status");
  if (!files.find(file, "file")) return undefined;
  const quoted = /^ac_cs_config=(.*)$/m.exec(files.read(file).toString())?.[1];
  try {
    return quoted === undefined ? undefined : shellWords(shellWords(quoted).join(""));
  } catch {
    return undefined;
  }
}

/** What a run of configure leaves, which tells when somebody has cleaned or configured the project since. */
function traces(system: System, folder: string): { products: string[]; recorded: string } {
  return {
    products: PRODUCTS.filter((name) => system.files.resolve(join(folder, name)).entry),
    recorded: digestOfLines(autoconfArguments(system, folder) ?? []),
  };
}

export async function isConfigured(system: System, directory: string, args: string[]): Promise<boolean> {
  const folder = await projectFolder(system, directory);
  const script = join(folder, "configure");
  if (!system.files.find(script, "file")) {
    const hint = system.files.resolve(`${script}.ac`).entry
      ? ". Make it first with autoreconf --install"
      : "";
    throw new Error(`${directory} has no configure script${hint}`);
  }
  if (system.changes.changedPaths().includes(script)) return false;

  const scriptTime = statsOf(script)?.mtimeMs ?? 0;
  // Automake's rules may remake configure, and then they run it too.
  const statusIsFresh = (statsOf(join(folder, "config.status"))?.mtimeMs ?? -1) >= scriptTime;
  const { products, recorded } = traces(system, folder);
  const note = readNote(system, folder, NOTE);
  if (note?.unfinished) return false;
  if (note?.args === digestOfLines(args) && note.recorded === recorded) {
    const isWhole = Array.isArray(note.products) && note.products.every((name) => products.includes(name));
    return isWhole && (statusIsFresh || note.scriptTime === scriptTime);
  }
  const byHand = autoconfArguments(system, folder) !== undefined && recorded === digestOfLines(args);
  return byHand && statusIsFresh && products.includes("Makefile");
}

export async function configure(system: System, directory: string, args: string[]): Promise<void> {
  const folder = await projectFolder(system, directory);
  const script = join(folder, "configure");
  // A zip file or an upload may have lost the script's mode.
  const shell = system.files.need(script, "file").entry.mode & 0o111 ? [] : ["sh"];
  // Until it has succeeded, the project is configured for neither the old arguments nor the new.
  if (!system.previewing) await writeNote(system, folder, NOTE, { unfinished: true });
  await system.changes.make({ action: `run configure in ${directory}`, predicts: rewriting(folder) }, () =>
    system.processes.run([...shell, "./configure", ...args], { directory: folder }),
  );
  if (system.previewing) return;
  const note = { args: digestOfLines(args), scriptTime: statsOf(script)?.mtimeMs, ...traces(system, folder) };
  await writeNote(system, folder, NOTE, note);
}

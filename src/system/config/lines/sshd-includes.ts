import { basename, dirname, join } from "node:path";
import { picomatch } from "../../../libraries.cjs";
import { errorMessage } from "../../errors.ts";
import { readText } from "../../files/managed-file.ts";
import type { System } from "../../system.ts";
import { lineAt } from "../format.ts";
import { type Setting, scan } from "./scan.ts";
import { MATCH_ALL, SSHD, wordsOf } from "./sshd-dialect.ts";

export interface Placed extends Setting {
  /** Its file and line. */
  place(): string;
  /** It is in the file that is being edited. */
  isOwn: boolean;
}

/** As in sshd. */
const DEEPEST = 16;

/** Through `files`, so that a preview finds the files that it has only predicted. */
function expand({ files }: System, pattern: string): string[] {
  let paths = ["/"];
  for (const part of pattern.split("/").filter(Boolean)) {
    const matches =
      /[*?[]/.test(part) &&
      picomatch()(part, { nobrace: true, noextglob: true, nonegate: true, posix: true });
    paths = paths
      .filter((folder) => files.resolve(folder).entry?.type === "directory")
      .flatMap((folder) =>
        (matches ? files.list(folder).filter((name) => matches(name)) : [part]).map((name) =>
          join(folder, name),
        ),
      );
  }
  return paths.filter((path) => files.resolve(path).entry?.type === "file");
}

/** The file that sshd starts from: for one in sshd_config.d, the sshd_config beside that folder. */
export function mainFileOf({ files }: System, path: string): string {
  const main = dirname(path).replace(/\.d$/, "");
  return basename(dirname(path)) === "sshd_config.d" && files.find(main, "file") ? main : path;
}

/**
 * The settings that count for every connection, in the order in which sshd reads them, if `path` held `text`.
 * Undefined if sshd would not come to that file.
 */
export function globalSettings(system: System, path: string, text: string): Placed[] | undefined {
  const { files } = system;
  const own = files.resolve(path).path;
  const found: Placed[] = [];
  let isReached = false;

  /** A file that is yet to be made is in no listing. */
  function filesOf(pattern: string): string[] {
    const listed = expand(system, pattern);
    const isComing = !files.find(path, "file") && picomatch()(join(pattern))(join(path));
    return isComing ? [...listed, path].sort() : listed;
  }

  function visit(file: string, outer: string, depth: number): void {
    if (depth > DEEPEST) throw new Error(`Its Include lines go round in a circle, through ${file}`);
    const isOwn = files.resolve(file).path === own;
    isReached ||= isOwn;
    const content = isOwn ? text : readText(system, file).text;
    for (const setting of settingsOf(file, content)) {
      const section = setting.section || outer;
      if (section !== "" && section !== MATCH_ALL) continue;
      found.push({ ...setting, section, isOwn, place: () => `${file}:${lineAt(content, setting.start)}` });
      if (setting.name !== "include") continue;
      for (const word of wordsOf(setting.written)) {
        for (const included of filesOf(word.startsWith("/") ? word : `/etc/ssh/${word}`))
          visit(included, section, depth + 1);
      }
    }
  }

  visit(mainFileOf(system, path), "", 0);
  return isReached ? found : undefined;
}

function settingsOf(file: string, text: string): Setting[] {
  try {
    return scan(SSHD, text).settings;
  } catch (error) {
    throw new Error(`sshd also reads ${file}. ${errorMessage(error)}`, { cause: error });
  }
}

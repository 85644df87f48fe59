import fs from "node:fs";
import path from "node:path";
import type { Place } from "../sdk/node.ts";
import { ScriptError } from "../sdk/script-error.ts";
import { errorCode, errorReason, unless } from "../system/errors.ts";
import { decodeTextFile } from "../system/text/text-file.ts";
import { globMatcher } from "./patterns.ts";
import { expandHome } from "./tokens.ts";

const DEEPEST_INCLUDE = 16;
const OLD_NAMES: Record<string, string> = {
  challengeresponseauthentication: "kbdinteractiveauthentication",
  pubkeyacceptedkeytypes: "pubkeyacceptedalgorithms",
};

/** One line of an ssh_config file. */
export interface Directive {
  /** In lower case. */
  keyword: string;
  args: string[];
  /** The arguments as written, for those that go to a shell. */
  text: string;
  place: Place;
  /** For Include: the lines of each file that one of its arguments names, once that is expanded. */
  include(pattern: string): Directive[][];
}

function splitArguments(text: string, place: Place): string[] {
  const args: string[] = [];
  let [word, quote]: (string | undefined)[] = [];
  for (let at = 0; at < text.length; at++) {
    const character = text.charAt(at);
    if (word === undefined && character === "#") break;
    if (character === "\\" && (quote ? /["'\\]/ : /["'\\ ]/).test(text.charAt(at + 1))) {
      word = (word ?? "") + text.charAt(++at);
    } else if (character === quote || (!quote && /["']/.test(character))) {
      quote = quote ? undefined : character;
      word ??= "";
    } else if (quote || !/[ \t]/.test(character)) {
      word = (word ?? "") + character;
    } else if (word !== undefined) {
      args.push(word);
      word = undefined;
    }
  }
  if (quote) throw new ScriptError("A quote is not closed", place);
  return word === undefined ? args : [...args, word];
}

function filesMatching(pattern: string): string[] {
  const below = (folder: string, part: string): string[] => {
    if (!/[*?[]/.test(part)) return [path.join(folder, part)];
    return (unless(["ENOENT", "ENOTDIR", "EACCES"], () => fs.readdirSync(folder)) ?? [])
      .filter(globMatcher(part))
      .filter((name) => !name.startsWith(".") || part.startsWith("."))
      .sort()
      .map((name) => path.join(folder, name));
  };
  return pattern.split("/").reduce((found, part) => found.flatMap((folder) => below(folder, part)), ["/"]);
}

export function isReadable(file: string): boolean {
  try {
    fs.accessSync(file, fs.constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

/** `base` is where a relative Include starts. An included file that is missing is an empty one, as in ssh. */
export function readConfigFile(filename: string, base: string, includedAt: Place[] = []): Directive[] {
  const [namedAt] = includedAt;
  if (includedAt.length > DEEPEST_INCLUDE)
    throw new ScriptError(
      `Include is nested over ${DEEPEST_INCLUDE} deep. Does a file include itself?`,
      namedAt,
    );
  let contents: string;
  try {
    contents = decodeTextFile(fs.readFileSync(filename)).text;
  } catch (error) {
    if (namedAt && ["ENOENT", "ENOTDIR", "EISDIR"].includes(errorCode(error) ?? "")) return [];
    throw new ScriptError(`Cannot read ${filename}: ${errorReason(error)}`, namedAt);
  }
  const stats = fs.statSync(filename);
  // It can name commands to run.
  if (stats.isFile() && stats.mode & 0o002)
    throw new ScriptError(
      `Anyone may write to ${filename}, so it is not trusted. Run chmod o-w on it`,
      namedAt,
    );

  return contents.split("\n").flatMap((line, index) => {
    const [, indent = "", name, text = ""] =
      /^(\s*)([^\s=#][^\s=]*)\s*=?\s*(.*)$/s.exec(line.trimEnd()) ?? [];
    if (!name) return [];
    const place = { filename, line: index + 1, column: indent.length + 1 };
    const written = name.toLowerCase();
    const keyword = (Object.hasOwn(OLD_NAMES, written) && OLD_NAMES[written]) || written;
    const args = splitArguments(text, place);
    if (text === "") throw new ScriptError(`${name} needs a value`, place);
    const read = new Map<string, Directive[][]>();
    function include(pattern: string): Directive[][] {
      const files =
        read.get(pattern) ??
        filesMatching(path.resolve(base, expandHome(pattern))).map((file) =>
          readConfigFile(file, base, [place, ...includedAt]),
        );
      read.set(pattern, files);
      return files;
    }
    // What is the same for all hosts is read at once, so that a mistake in it is told once.
    if (keyword === "include") for (const pattern of args) if (!/%|\$\{/.test(pattern)) include(pattern);
    return [{ keyword, args, text, place, include }];
  });
}

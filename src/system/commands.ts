import fs from "node:fs";
import { Unknowable } from "./errors.ts";
import { CommandError, type RunOptions, type RunResult } from "./processes.ts";
import type { System } from "./system.ts";

/** A user's own command: a program with its arguments, or text for `sh`. */
export type Command = string | string[];

export interface CommandSetting {
  directory?: string;
  env?: Record<string, string>;
  stdin?: string;
}

/** The statuses with which `sh` says that it could not start a program. */
const NOT_STARTED = [126, 127];

/** The path of a folder to start a program in. A program cannot see a folder that only a preview has made. */
export function startingFolder(system: System, directory: string): string {
  const { path } = system.files.need(directory, "directory");
  if (system.previewing && !fs.existsSync(path)) throw new Unknowable(`${directory} is not made yet`);
  return path;
}

function wordsOf({ files }: System, command: Command): string[] {
  if (typeof command === "string") return ["sh", "-c", command.replace(/^[-+]/, " $&")];
  return command.map((word, index) => (index === 0 && word.startsWith("~/") ? files.absolute(word) : word));
}

function optionsOf(system: System, { directory, env: own, stdin }: CommandSetting): RunOptions {
  system.changes.looksOutside = true;
  const env = { ...system.env, ...own };
  // LC_ALL would override the locale that the user asks for.
  const setsLocale = Object.keys(env).some((name) => /^(LANG$|LC_)/.test(name));
  return {
    directory: directory === undefined ? undefined : startingFolder(system, directory),
    env: { ...(setsLocale && { LC_ALL: undefined }), ...env },
    stdin,
  };
}

export function runCommand(
  system: System,
  command: Command,
  setting: CommandSetting,
  outcome: Pick<RunOptions, "accept" | "onEnd"> = {},
): Promise<RunResult> {
  return system.processes.run(wordsOf(system, command), { ...optionsOf(system, setting), ...outcome });
}

/** Runs a command that answers a question by its status. One that cannot start has given no answer. */
export async function askCommand(
  system: System,
  command: Command,
  setting: CommandSetting,
): Promise<RunResult> {
  const words = wordsOf(system, command);
  const result = await system.processes.run(words, { ...optionsOf(system, setting), accept: "any" });
  // Dash's `command -v` gives 127 too, but silently.
  if (NOT_STARTED.includes(result.exitCode) && result.stderr !== "") throw new CommandError(words, result);
  return result;
}

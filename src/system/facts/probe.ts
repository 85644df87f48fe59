import fs from "node:fs";
import { explain, unless } from "../errors.ts";
import { CommandError, Processes, type RunResult, searchPath } from "../processes.ts";

const PATIENCE_SECONDS = 60;

export const isInstalled = (program: string): boolean => new Processes().find(program) !== undefined;

/** The text of a file that the kernel or the system may not offer, or else nothing. */
export const readIfThere = (file: string): string =>
  unless(["ENOENT", "ENOTDIR", "EACCES", "EINVAL"], () => fs.readFileSync(file, "utf8").trim()) ?? "";

/** Runs a program that only reads, and waits for it, as an expression cannot wait for a promise. */
export function probe(command: string[], accept = [0], seconds = PATIENCE_SECONDS): RunResult {
  const [program = "", ...args] = command;
  const { status, stdout, stderr, error } = process
    .getBuiltinModule("node:child_process")
    .spawnSync(program, args, {
      cwd: "/",
      env: { ...process.env, PATH: searchPath(), LC_ALL: "C", HOMEBREW_NO_AUTO_UPDATE: "1" },
      encoding: "utf8",
      maxBuffer: 64 << 20,
      timeout: seconds * 1000,
      killSignal: "SIGKILL",
    });
  if (error) throw explain(error, `run ${program}`);
  const result = { exitCode: status ?? -1, stdout: stdout.trim(), stderr };
  if (!accept.includes(result.exitCode)) throw new CommandError(command, result);
  return result;
}

import { RealDisk } from "../../src/system/files/real-disk.ts";
import { CommandError } from "../../src/system/processes.ts";
import { System } from "../../src/system/system.ts";
import { scratch } from "./trowel.js";

/**
 * A `System` for a platform that cannot run here. `answer(commandLine, options)` gives a program's standard
 * output, or `{exitCode, stdout, stderr}`. `commands` lists what was run.
 */
export function scriptedSystem({ platform = "darwin", uid = 0, programs = [], answer }) {
  const commands = [];
  const processes = {
    find: (name) => programs.find((file) => file === name || file.endsWith(`/${name}`)),
    async run(command, options = {}) {
      commands.push(command.join(" "));
      const reply = answer(command.join(" "), options) ?? "";
      const result = {
        exitCode: 0,
        stdout: "",
        stderr: "",
        ...(typeof reply === "string" ? { stdout: reply } : reply),
      };
      const { accept = [0] } = options;
      if (accept !== "any" && !accept.includes(result.exitCode)) throw new CommandError(command, result);
      return result;
    },
  };
  const homeDir = scratch();
  const user = { name: uid === 0 ? "root" : "tester", uid, gid: uid, shell: "/bin/sh", homeDir };
  const context = {
    disk: new RealDisk(),
    preview: undefined,
    cache: new Map(),
    user,
    login: user,
    workingDir: homeDir,
  };
  return { system: new System(context, { scripted: { platform, processes } }), commands };
}

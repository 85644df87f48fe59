import fs from "node:fs";
import path from "node:path";
import { ScriptError } from "../../sdk/script-error.ts";
import { errorCode, errorReason } from "../../system/errors.ts";
import type { Output } from "../project.ts";
import { json5Text } from "./writer.ts";

export function needEmptyFolder(folder: string): void {
  let names: string[];
  try {
    names = fs.readdirSync(folder);
  } catch (error) {
    if (errorCode(error) === "ENOENT") return;
    throw new ScriptError(`Cannot import into ${folder}: ${errorReason(error)}`);
  }
  if (names.length > 0)
    throw new ScriptError(`${folder} is not empty, and is not overwritten. Name a new folder`);
}

function put(file: string, output: Output): void {
  fs.mkdirSync("folder" in output ? file : path.dirname(file), { recursive: true });
  if ("link" in output) {
    fs.symlinkSync(output.link, file);
  } else if ("copyOf" in output) {
    fs.copyFileSync(output.copyOf, file, fs.constants.COPYFILE_EXCL);
    // An upload takes its source's permissions, and Ansible's copy does so only on request. A private file stays so.
    const { mode } = fs.statSync(file);
    fs.chmodSync(file, output.keepsMode ? mode & 0o777 : mode & 0o044 ? 0o644 : 0o600);
  } else if (!("folder" in output)) {
    const text =
      "script" in output
        ? json5Text(output.script, "script", output.heading)
        : "data" in output
          ? json5Text(output.data, "data")
          : output.template;
    fs.writeFileSync(file, text, { flag: "wx" });
  }
}

/** Writes all or nothing. Links come last, so that nothing is written through one. */
export function save(folder: string, files: Map<string, Output>): void {
  needEmptyFolder(folder);
  const ordered = [...files].sort(([, a], [, b]) => Number("link" in a) - Number("link" in b));
  try {
    for (const [name, output] of ordered) put(path.join(folder, name), output);
  } catch (error) {
    for (const name of new Set([...files.keys()].map((each) => each.split("/")[0] ?? each)))
      if (fs.existsSync(path.join(folder, name)))
        fs.rmSync(path.join(folder, name), { recursive: true, force: true });
    throw new ScriptError(`Cannot write the import to ${folder}: ${errorReason(error)}`, undefined, {
      cause: error,
    });
  }
}

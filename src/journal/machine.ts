import fs from "node:fs";
import os from "node:os";
import path from "node:path";
import { unless } from "../system/errors.ts";

const CLAIM = "machine";
const OTHERS = "machines";
let own: string | undefined;

function systemId(): string | undefined {
  if (process.platform === "darwin") {
    const { spawnSync } = process.getBuiltinModule("node:child_process");
    const { stdout } = spawnSync("/usr/sbin/ioreg", ["-rd1", "-c", "IOPlatformExpertDevice"]);
    return /"IOPlatformUUID" = "([\w-]+)"/.exec(String(stdout))?.[1];
  }
  const text = unless(["ENOENT", "EACCES"], () => fs.readFileSync("/etc/machine-id", "latin1"));
  return /^[\da-f]{32}/.exec(text ?? "")?.[0];
}

/** Half of the id is enough, and the whole is meant to stay on the machine. */
function machineName(): string {
  own ??= systemId()?.slice(0, 16) ?? os.hostname().replaceAll("/", "_");
  return own;
}

/** This machine's part of a state folder that others may mount too. The first to write there has the folder itself. */
export function ownPartOf(folder: string): string {
  const claim = unless(["ENOENT", "ENOTDIR", "EACCES"], () =>
    fs.readFileSync(path.join(folder, CLAIM), "utf8"),
  );
  return !claim || claim === machineName() ? folder : path.join(folder, OTHERS, machineName());
}

/** Like `ownPartOf`, before writing there. */
export function claimPartOf(folder: string): string {
  const file = path.join(folder, CLAIM);
  // An empty claim is one that a kill or a full disk cut short.
  const size = fs.lstatSync(file, { throwIfNoEntry: false })?.size;
  const flag = size === undefined ? "wx" : "w";
  // On a full disk, the write that the claim is for fails next, and says more.
  if (!size)
    unless(["EEXIST", "ENOSPC"], () =>
      fs.writeFileSync(file, machineName(), { flag, mode: 0o600, flush: true }),
    );
  return ownPartOf(folder);
}

export function isUsedByOthers(folder: string): boolean {
  return fs.existsSync(path.join(folder, OTHERS));
}

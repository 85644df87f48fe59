import fs from "node:fs";
import { unless } from "../errors.ts";
import type { System } from "../system.ts";

const GONE_OR_HIDDEN = ["ENOENT", "ESRCH", "EACCES", "EPERM"];
const GATEKEEPER = /\/(sshd[\w-]*|dropbear|tailscaled|sudo|sudo-rs|doas)$/;

/** The programs that led to this process, such as sshd and sudo. */
function ancestors(): string[] {
  const programs: string[] = [];
  for (let pid = process.ppid; pid > 1; ) {
    const program = unless(GONE_OR_HIDDEN, () => fs.readlinkSync(`/proc/${pid}/exe`));
    if (program) programs.push(program.replace(/ \(deleted\)$/, ""));
    const status = unless(GONE_OR_HIDDEN, () => fs.readFileSync(`/proc/${pid}/status`, "utf8"));
    pid = Number(/^PPid:\s*(\d+)/m.exec(status ?? "")?.[1]);
  }
  return programs;
}

/** The programs without which this user could not log in the same way again, and become root. */
export function loginPrograms(
  { login, user, isRemote, processes, files }: System,
  shell = login.shell,
): string[] {
  // sudo does not always stay as the parent of what it starts.
  const sudo = login.uid === user.uid ? undefined : processes.find("sudo");
  // Nor does sshd, under tmux or nohup.
  const sshd = isRemote ? processes.find("sshd") : undefined;
  const programs = [shell, sudo, sshd, ...ancestors().filter((program) => GATEKEEPER.test(program))];
  const real = programs.flatMap((program) => (program ? [program, files.resolve(program).path] : []));
  // Where /bin leads to /usr/bin, a package may list either.
  return [...new Set(real.flatMap((path) => [path, path.replace(/^\/usr(?=\/s?bin\/)/, "")]))];
}

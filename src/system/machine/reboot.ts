import fs from "node:fs";
import { CommandError, Processes } from "../processes.ts";
import type { System } from "../system.ts";

const BOOT_WAIT_MS = 90_000;

const hasSystemd = (): boolean => fs.existsSync("/run/systemd/system");

/** Different after each boot. */
export async function bootId(): Promise<string> {
  if (process.platform === "linux")
    return fs.readFileSync("/proc/sys/kernel/random/boot_id", "latin1").trim();
  return (await new Processes().run(["sysctl", "-n", "kern.bootsessionuuid"])).stdout.trim();
}

export async function isRebootRequired({ files, processes }: System): Promise<boolean> {
  if (["/run/reboot-required", "/run/reboot-needed"].some((flag) => files.resolve(flag).entry)) return true;
  if (!processes.find("needs-restarting")) return false;
  return (await processes.run(["needs-restarting", "-r"], { accept: [0, 1] })).exitCode === 1;
}

/** Gives why the system refused, if it did. */
export async function beginReboot(): Promise<string | undefined> {
  try {
    await new Processes().run(
      hasSystemd() ? ["systemctl", "--no-ask-password", "reboot"] : ["shutdown", "-r", "now"],
    );
    return undefined;
  } catch (error) {
    // The shutdown may end the very program that asked for it.
    return error instanceof CommandError && error.result.exitCode < 0 ? undefined : (error as Error).message;
  }
}

/** sshd lets root in while other services are still starting. One that hangs must not hold up the run for good. */
export async function waitForBoot(): Promise<void> {
  if (!hasSystemd()) return;
  const command = ["systemctl", "is-system-running", "--wait"];
  await new Processes(AbortSignal.timeout(BOOT_WAIT_MS)).run(command, { accept: "any" }).catch(() => {});
}

import fs from "node:fs";
import os from "node:os";
import { errorMessage } from "../errors.ts";
import type { Json } from "../ledger.ts";
import { type LATER_FACTS, osInfo, osReleaseField, osReleaseText } from "../os-info.ts";
import { mounts } from "./mounts.ts";
import { defaultAddress, fqdn, interfaces } from "./network.ts";
import { isInstalled, probe, readIfThere } from "./probe.ts";
import { hasSystemd, packageManager } from "./questions.ts";

export { listFiles, statFile } from "./files.ts";
export { QUESTIONS } from "./questions.ts";

const isMac = (): boolean => process.platform === "darwin";

function majorVersion(): number | null {
  const digits = /^\d+/.exec(osInfo().versionId)?.[0];
  return digits === undefined ? null : Number(digits);
}

function init(): string {
  if (isMac()) return "launchd";
  if (hasSystemd()) return "systemd";
  return fs.existsSync("/run/openrc") ? "openrc" : readIfThere("/proc/1/comm") || "unknown";
}

/** In systemd's words. Without systemd, a hypervisor cannot be named. */
function virtualization(): string {
  if (isMac())
    return probe(["sysctl", "-n", "kern.hv_vmm_present"], [0, 1]).stdout === "1" ? "apple" : "none";
  if (isInstalled("systemd-detect-virt")) return probe(["systemd-detect-virt"], [0, 1]).stdout || "none";
  if (fs.existsSync("/run/.containerenv")) return "podman";
  if (fs.existsSync("/.dockerenv")) return "docker";
  const isGuest = /^flags.* hypervisor\b/m.test(readIfThere("/proc/cpuinfo"));
  return readIfThere("/run/systemd/container") || (isGuest ? "vm-other" : "none");
}

function selinux(): string {
  const enforces = readIfThere("/sys/fs/selinux/enforce");
  return enforces === "" ? "disabled" : enforces === "1" ? "enforcing" : "permissive";
}

export const FACTS: Record<(typeof LATER_FACTS)[number], () => Json> = {
  codename: () => osReleaseField(osReleaseText(), "VERSION_CODENAME") || null,
  majorVersion,
  kernel: os.release,
  fqdn,
  defaultAddress,
  interfaces,
  mounts,
  init,
  packageManager,
  virtualization,
  selinux,
};

/** For `trowel facts`, where one that cannot be found must not hide the others. */
export function allFacts(warn: (text: string) => void): Record<string, Json> {
  const facts: Record<string, Json> = osInfo();
  for (const [name, find] of Object.entries(FACTS)) {
    try {
      facts[name] = find();
    } catch (error) {
      warn(`os.${name} is not known: ${errorMessage(error)}`);
    }
  }
  return facts;
}

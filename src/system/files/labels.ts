import fs from "node:fs";
import { errorMessage } from "../errors.ts";
import { Processes } from "../processes.ts";

const NAMES_AT_ONCE = 200;
const unlabelled = new Set<string>();
let isOn: boolean | undefined;

export function hasSelinux(): boolean {
  isOn ??= fs.existsSync("/sys/fs/selinux/enforce");
  return isOn;
}

/** SELinux labels a new file by its name, so one that was made under a temporary name may have the wrong label. */
export function needLabel(path: string): void {
  if (hasSelinux()) unlabelled.add(path);
}

/** Called after each assertion, as `restorecon` is too slow to start for each file. */
export async function restoreLabels(warn: (text: string) => void): Promise<void> {
  const paths = [...unlabelled];
  unlabelled.clear();
  while (paths.length > 0) {
    await new Processes()
      .run(["restorecon", "-i", ...paths.splice(0, NAMES_AT_ONCE)])
      .catch((error: unknown) => warn(`A new file may have the wrong SELinux label. ${errorMessage(error)}`));
  }
}

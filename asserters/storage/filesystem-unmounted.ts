import { Asserter, arg } from "../../src/sdk/index.ts";
import { isUnmounted, makeUnmounted } from "../../src/system/mounts/mounts.ts";

export class FilesystemUnmounted extends Asserter({
  summary: "Nothing is mounted on a directory, now or after a reboot.",
  notes:
    "Linux only. The directory stays. A file system that is in use is an error, and keeps its line in `/etc/fstab`. " +
    "The files of a tmpfs are lost, and undo cannot bring them back.",
  args: { directory: arg.tree("The mount point.") },
  example: { directory: "/mnt/old" },
  assertsAbsence: true,
}) {
  assert(): Promise<boolean> {
    return isUnmounted(this.system, this.args.directory);
  }

  rectify(): Promise<void> {
    return makeUnmounted(this.system, this.args.directory);
  }
}

import { Asserter, arg } from "../../src/sdk/index.ts";
import { isMounted, makeMounted } from "../../src/system/mounts/mounts.ts";
import { isBind, splitOptions } from "../../src/system/mounts/options.ts";
import { fstabText } from "./fstab-arguments.ts";

export class FilesystemMounted extends Asserter({
  summary: "A file system is mounted, now and after a reboot.",
  notes:
    "Linux only. It is mounted first and then listed in `/etc/fstab`, so a mount that fails leaves no " +
    "line there. Changed options are applied by a remount. It is an error if another device is mounted on " +
    "the directory. Trowel checks the live mount for general flags such as `ro` and `noexec`, and for " +
    "`size`, `nr_inodes`, `errors` and `commit`. It checks other options only in fstab.\n\n" +
    "A tmpfs keeps the mode and owner that its directory has when it is mounted, now and after a reboot: Trowel adds " +
    "`mode=`, `uid=` and `gid=` to its line in fstab, unless `options` has them. To change them later, state them in " +
    "`options`.\n\n" +
    "Undo does not unmount a tmpfs that has gained files.",
  args: {
    directory: fstabText(arg.tree("The mount point, which must exist.")),
    device: fstabText(
      arg.text(
        "What to mount: a device, `UUID=…`, `LABEL=…`, `server:/path`, `tmpfs`, or the directory for a bind mount.",
      ),
    ).check((device) => /^[^#-]/.test(device), 'must not be empty, or start with "#" or "-"'),
    type: arg
      .name("The type, such as `ext4` or `tmpfs`. By default the one in fstab, or else `auto`.")
      .check(
        (type) => /^[\w.+-]+$/.test(type) && type !== "swap",
        'must be the type of a file system, such as "ext4"',
      )
      .optional(),
    options: arg
      .oneOrMany(
        fstabText(
          arg.text("As in fstab, in any order. `bind` makes a bind mount. By default those in fstab."),
        ),
      )
      .map((texts) => texts.flatMap(splitOptions).map((option) => option.trim()))
      .check(
        (options) => !options.some((option) => /^(remount|move)$/.test(option)),
        "must not have remount or move",
      )
      .check(
        (options) => !options.some((option) => /^pass(word2?)?=/.test(option)),
        "must not hold a password, because anyone can read fstab. Use credentials=FILE",
      )
      .optional(),
  },
  rule: ({ device, options = [] }) =>
    isBind(options) && !device.startsWith("/")
      ? 'needs an absolute path as the "device" of a bind mount'
      : undefined,
  example: { directory: "/srv/data", device: "LABEL=data", type: "ext4", options: "noatime,nodev" },
}) {
  readonly stillUntrue =
    "It is mounted and in fstab, but the kernel shows other options than those asked for";

  assert(): Promise<boolean> {
    return isMounted(this.system, this.args);
  }

  rectify(): Promise<void> {
    return makeMounted(this.system, this.args);
  }
}

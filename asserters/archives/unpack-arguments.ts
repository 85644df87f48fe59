import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import type { Owner } from "../../src/system/accounts/accounts.ts";

export const stripComponentsArg = (): Shape<number> =>
  arg
    .integer(
      "How many leading components to remove from each path. As in `tar`, a leading `./` counts as one.",
    )
    .default(0);

export const unpackedOwnerArg = (): Shape<Owner | undefined> =>
  arg.owner("The owner of all that is unpacked, and of `toDirectory` if that has to be made.");

export const UNPACKING_NOTES =
  "Files are compared by content, and only those that differ are written, with the archive's time. " +
  "Other files in the folder are left alone.\n\n" +
  "Files get the archive's permissions whatever the umask, but without set-id bits, sticky bits or " +
  "write access for others. The owner can always read each file and write to each folder. A set-id bit " +
  "that you add later stays until the file is written again. The archive's owners are ignored. Devices " +
  "and pipes are not made, and the result lists them as `leftOut`.\n\n" +
  "Trowel reads the whole archive first. It changes nothing if the archive is damaged or would not fit " +
  "on the disk, or if a path in it is absolute or contains `..`. The same goes if an entry would be " +
  "written through a symbolic link from the archive, or through an existing link that leads out of " +
  "`toDirectory`. A symbolic link itself may point anywhere. A directory is never replaced by a file.\n\n" +
  "If a volume is mounted below `toDirectory`, Trowel adds missing files to it, but fails rather than " +
  "change an existing one. The mount point keeps its owner and mode. Trowel also refuses to give a " +
  "system folder such as `/etc` to a user, to let users write to it, or to lock them out of it.";

export const sparingArgs = {
  exclude: arg
    .oneOrMany(
      arg
        .line(
          "Globs for files that are neither unpacked nor compared. A glob with a `/` matches the path below " +
            "`toDirectory`. One without matches a name at any depth.",
        )
        .check((glob) => /^[^!]/.test(glob), 'must not be empty or start with "!"')
        .map((glob) => glob.replace(/^\.\//, "/")),
    )
    .optional(),
  creates: arg
    .tree(
      "Skips unpacking if this path exists. The archive is then not needed. A relative path starts at " +
        "`toDirectory`. Name a file from the archive: Trowel writes it last, so the next run finishes an " +
        "interrupted one.",
    )
    .optional(),
};

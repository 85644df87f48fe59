import { arg } from "../../src/sdk/index.ts";
import type { Shape } from "../../src/sdk/shape.ts";
import type { Owner } from "../../src/system/accounts/accounts.ts";

export const stripComponentsArg = (): Shape<number> =>
  arg
    .integer("How many leading parts to take off each name. As for `tar`, a leading `./` is one.")
    .default(0);

export const unpackedOwnerArg = (): Shape<Owner | undefined> =>
  arg.owner("The owner of all that is unpacked, and of `toDirectory` if that has to be made.");

export const UNPACKING_NOTES =
  "Files are compared by content, and only those that differ are written, with the archive's time. Other files in " +
  "the folder are left alone.\n\n" +
  "Permissions are the archive's, whatever the umask, less set-id and sticky bits and write access for others. " +
  "The owner can always read a file and write in a folder. A set-id bit that you add later stays until the file is " +
  "written again. The archive's owners are ignored. Devices and pipes are not made, and the result lists them as " +
  "`leftOut`.\n\n" +
  "The whole archive is read first. Nothing is changed if it is damaged or would not fit, if a name is absolute or " +
  "has `..`, or if an entry would be written through a link of the archive's, or through one on the disk that leads " +
  "out of `toDirectory`. A symbolic link itself may point anywhere. A directory is never replaced by a file.\n\n" +
  "Missing files are added to a volume that is mounted below `toDirectory`, but a change to one that is there is an " +
  "error, and the mount point keeps its owner and mode. It is an error too if a system folder such as `/etc` would " +
  "go to a user, or be opened or closed to users.";

export const sparingArgs = {
  exclude: arg
    .oneOrMany(
      arg
        .line(
          "Globs for what is neither unpacked nor compared. One with a `/` is matched against the path below " +
            "`toDirectory`, and one without against a name at any depth.",
        )
        .check((glob) => /^[^!]/.test(glob), 'must not be empty or start with "!"')
        .map((glob) => glob.replace(/^\.\//, "/")),
    )
    .optional(),
  creates: arg
    .tree(
      "If this path exists, the assertion holds and the archive is not needed. A relative one starts at " +
        "`toDirectory`. Name a file of the archive: it is written last, so an interrupted run is finished by the next.",
    )
    .optional(),
};

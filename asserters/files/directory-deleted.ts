import { claim } from "../../src/sdk/claims.ts";
import { Asserter } from "../../src/sdk/index.ts";
import { wrongType } from "../../src/system/files/files.ts";
import { refuseRemoval, removable } from "./is-gone.ts";

export class DirectoryDeleted extends Asserter({
  summary: "A directory does not exist.",
  notes:
    "It is removed with everything in it. Links are removed as links, never followed. It refuses system " +
    "folders such as `/etc`, `/usr` and `/var/lib`, the home folder, Trowel's own state folder, whatever " +
    "contains one of these, and a directory with a mount point in it.",
  assertsAbsence: true,
  args: {
    directory: removable("The directory to remove.").alias("path"),
  },
  example: { directory: "/srv/old-site" },
}) {
  async assert(): Promise<boolean> {
    const { directory } = this.args;
    const found = this.system.files.resolve(directory, false);
    const { entry } = found;
    if (entry && entry.type !== "directory" && entry.type !== "link")
      throw wrongType(directory, entry, "directory");
    await refuseRemoval(this.system, directory, found).catch((error: Error) => {
      throw this.errorAt("directory", error.message);
    });
    return claim(this.container, { path: directory, type: "nothing" }, !entry);
  }

  async rectify(): Promise<void> {
    await this.system.files.remove(this.args.directory);
  }
}

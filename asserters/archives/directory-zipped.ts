import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { limitMatching } from "../../src/sdk/matching.ts";
import type { Packed } from "../../src/system/archives/packing.ts";

export class DirectoryZipped extends Asserter({
  summary: "A zip file holds what a folder holds.",
  notes:
    "Names, permissions and contents are compared. The zip records no times or owners, so the same input " +
    "gives the same bytes. Links are stored as links. Devices, pipes, sockets and the zip itself are left " +
    "out.\n\n" +
    "A glob with a `/` is matched against the path below `directory`, and one without against a name at " +
    "any depth. A folder that matches is packed with everything in it. A glob that starts with `!` leaves " +
    "things out.",
  args: {
    directory: arg.tree("The folder to pack."),
    zipFile: arg.path("The zip file."),
    globs: arg
      .oneOrMany(
        arg
          .line("What to pack. By default, everything.")
          .check((glob) => /[^!]/.test(glob), "must not be empty"),
      )
      .optional(),
  },
  example: { directory: "/srv/www", zipFile: "/var/backups/www.zip", globs: ["*.html", "!drafts"] },
}) {
  #chosen: Packed[] = [];

  async assert(): Promise<boolean> {
    const { files } = this.system;
    const { directory, zipFile, globs = [] } = this.args;
    if (!files.find(directory, "directory")) throw this.errorAt("directory", `${directory} does not exist`);
    const { choose, zipHolds } = await import("../../src/system/archives/packing.ts");
    this.#chosen = choose(this.system, directory, zipFile, globs, (length, work) =>
      limitMatching(this.container, "globs", length, work),
    );
    if (globs.length > 0 && this.#chosen.length === 0)
      throw this.errorAt("globs", `Nothing in ${directory} matches "globs"`);
    const holds =
      files.find(zipFile, "file") !== undefined && (await zipHolds(this.system, zipFile, this.#chosen));
    return claim(this.container, { path: zipFile, type: "file", isWhole: true, rewrites: !holds }, holds);
  }

  async rectify(): Promise<void> {
    const { zipped } = await import("../../src/system/archives/packing.ts");
    await this.system.files.write(this.args.zipFile, { open: () => zipped(this.system, this.#chosen) });
  }
}

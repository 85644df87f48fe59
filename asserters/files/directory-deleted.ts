import { Asserter, arg } from "../../src/sdk/index.ts";
import { errorCode } from "../../src/system/errors.ts";
import { wrongType } from "../../src/system/files/files.ts";

export class DirectoryDeleted extends Asserter({
  summary: "A directory does not exist.",
  notes:
    "It is removed with all it holds. Links are removed as links, never followed. It refuses `/`, the home " +
    "folder and what contains it, and a directory with a mount point in it.",
  args: {
    directory: arg
      .tree("The directory to remove.")
      .check((path) => !/^\/+$/.test(path), "must not be the root directory")
      .check(
        (path) => !/(^|\/)\.\.?\/*$/.test(path),
        'must not end in "." or "..": name the directory itself',
      )
      .alias("path"),
  },
  example: { directory: "/srv/old-site" },
}) {
  async assert(): Promise<boolean> {
    const { directory } = this.args;
    const { files, user, login } = this.system;
    const { path, entry } = files.resolve(directory, false);
    if (!entry) return true;
    if (entry.type !== "directory" && entry.type !== "link") throw wrongType(directory, entry, "directory");
    const homes = [user.homeDir, login.homeDir].flatMap((home) => this.#spellings(home));
    if (homes.some((home) => `${home}/`.startsWith(`${path}/`))) {
      throw this.errorAt("directory", `Refusing to remove ${directory}: it is, or contains, the home folder`);
    }
    return false;
  }

  async rectify(): Promise<void> {
    await this.system.files.remove(this.args.directory);
  }

  #spellings(home: string): string[] {
    try {
      return [home, this.system.files.resolve(home).path];
    } catch (error) {
      // What this user cannot reach, it cannot remove either.
      if (errorCode(error) === "EACCES") return [home];
      throw error;
    }
  }
}

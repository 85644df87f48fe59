import { claim } from "../../src/sdk/claims.ts";
import { Asserter } from "../../src/sdk/index.ts";
import { refuseRemoval, removable } from "./is-gone.ts";

export class PathDeleted extends Asserter({
  summary: "Nothing exists at a path.",
  notes:
    "It removes a file, a link or a whole tree, follows no link, and refuses what `DirectoryDeleted` refuses.",
  args: { path: removable("What to remove.") },
  example: { path: "/opt/app/cache" },
}) {
  async assert(): Promise<boolean> {
    const { path } = this.args;
    const found = this.system.files.resolve(path, false);
    await refuseRemoval(this.system, path, found).catch((error: Error) => {
      throw this.errorAt("path", error.message);
    });
    return claim(this.container, { path, type: "nothing" }, !found.entry);
  }

  async rectify(): Promise<void> {
    await this.system.files.remove(this.args.path);
  }
}

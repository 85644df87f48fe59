import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";

export class DirectoryExists extends Asserter({
  summary: "A directory exists.",
  notes:
    "Missing parents are made too, with the default owner and mode. A link to a directory counts. It refuses to " +
    "give a system folder such as `/`, `/etc` or `/usr` to a user, to let users write in it, or to close it to them.",
  args: { directory: arg.path("The directory.").alias("path"), owner: arg.owner(), mode: arg.mode() },
  example: { directory: "/srv/www", owner: "www-data:www-data", mode: "0750" },
}) {
  async assert(): Promise<boolean> {
    const attributes = await this.system.accounts.attributes(this.args);
    const entry = this.system.files.find(this.args.directory, "directory");
    const holds = entry !== undefined && hasAttributes(entry, attributes);
    if (entry && !holds) {
      const { refuseTakeover } = await import("../../src/system/files/guards.ts");
      refuseTakeover(this.system.files.resolve(this.args.directory).path, entry, attributes);
    }
    return claim(this.container, { path: this.args.directory, type: "directory", ...attributes }, holds);
  }

  async rectify(): Promise<void> {
    await this.system.files.makeDirectory(
      this.args.directory,
      await this.system.accounts.attributes(this.args),
    );
  }
}

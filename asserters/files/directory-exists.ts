import { Asserter, arg } from "../../src/sdk/index.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";

export class DirectoryExists extends Asserter({
  summary: "A directory exists.",
  notes: "Missing parents are made too, with the default owner and mode. A link to a directory counts.",
  args: { directory: arg.path("The directory.").alias("path"), owner: arg.owner(), mode: arg.mode() },
  example: { directory: "/srv/www", owner: "www-data:www-data", mode: "0750" },
}) {
  async assert(): Promise<boolean> {
    const attributes = await this.system.accounts.attributes(this.args);
    const entry = this.system.files.find(this.args.directory, "directory");
    return entry !== undefined && hasAttributes(entry, attributes);
  }

  async rectify(): Promise<void> {
    await this.system.files.makeDirectory(
      this.args.directory,
      await this.system.accounts.attributes(this.args),
    );
  }
}

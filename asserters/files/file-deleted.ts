import { Asserter, arg } from "../../src/sdk/index.ts";
import { areGone } from "./is-gone.ts";

export class FileDeleted extends Asserter({
  summary: "A file does not exist.",
  notes:
    "A link, even a dangling one, is removed as a link. A directory is an error, and so is a system " +
    "folder that is a link, as `/lib` often is.",
  assertsAbsence: true,
  args: { file: arg.tree("The file to remove.").alias("path") },
  example: { file: "/etc/nginx/sites-enabled/default" },
}) {
  async assert(): Promise<boolean> {
    return areGone(this.container, [this.args.file]);
  }

  async rectify(): Promise<void> {
    await this.system.files.remove(this.args.file);
  }
}

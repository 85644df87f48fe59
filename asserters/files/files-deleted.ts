import { Asserter, arg } from "../../src/sdk/index.ts";
import { areGone } from "./is-gone.ts";

export class FilesDeleted extends Asserter({
  summary: "None of several files exists.",
  notes: "Like `FileDeleted`. If one of them is a directory, none is removed.",
  assertsAbsence: true,
  args: { files: arg.list(arg.tree("The files to remove. They are names, not patterns.")) },
  example: { files: ["/etc/motd", "/etc/issue.net"] },
}) {
  async assert(): Promise<boolean> {
    return areGone(this.container, this.args.files);
  }

  async rectify(): Promise<void> {
    for (const file of this.args.files) await this.system.files.remove(file);
  }
}

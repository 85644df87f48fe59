import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";

export class FileExists extends Asserter({
  summary: "A file exists.",
  notes: "A missing file is made empty. An existing one keeps its content.",
  args: { file: asFile(arg.path("The file.")).alias("path"), owner: arg.owner(), mode: arg.mode() },
  example: { file: "/var/log/app.log", owner: "app:adm", mode: "0640" },
}) {
  async assert(): Promise<boolean> {
    const attributes = await this.system.accounts.attributes(this.args);
    const entry = this.system.files.find(this.args.file, "file");
    const holds = entry !== undefined && hasAttributes(entry, attributes);
    return claim(this.container, { path: this.args.file, type: "file", ...attributes }, holds);
  }

  async rectify(): Promise<void> {
    const { files, accounts } = this.system;
    const attributes = await accounts.attributes(this.args);
    if (files.find(this.args.file, "file")) await files.setAttributes(this.args.file, attributes);
    else await files.write(this.args.file, Buffer.alloc(0), attributes);
  }
}

import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";

export class FileCopied extends Asserter({
  summary: "A file has the same content as another on the same host.",
  notes:
    "Without `mode`, a new copy takes the source's permissions, less any set-id bits and write access for others.",
  args: {
    fromFile: arg.path("The file to copy."),
    toFile: asFile(arg.path("The copy.")),
    owner: arg.owner(),
    mode: arg.mode(),
  },
  example: { fromFile: "/etc/app/defaults.conf", toFile: "/etc/app/app.conf" },
}) {
  #sameContent = false;

  async assert(): Promise<boolean> {
    const { files, accounts } = this.system;
    const { fromFile, toFile } = this.args;
    const attributes = await accounts.attributes(this.args);
    if (!files.find(fromFile, "file")) throw this.errorAt("fromFile", `${fromFile} does not exist`);
    const copy = files.find(toFile, "file");
    this.#sameContent = copy !== undefined && (await files.haveSameContent(fromFile, toFile));
    const holds = copy !== undefined && this.#sameContent && hasAttributes(copy, attributes);
    const content = { isWhole: true, rewrites: !this.#sameContent };
    return claim(this.container, { path: toFile, type: "file", ...content, ...attributes }, holds);
  }

  async rectify(): Promise<void> {
    const { files, accounts } = this.system;
    const { fromFile, toFile } = this.args;
    const attributes = await accounts.attributes(this.args);
    if (this.#sameContent) return files.setAttributes(toFile, attributes);
    const newMode = files.need(fromFile, "file").entry.mode & 0o775;
    await files.write(toFile, { copyOf: fromFile }, { ...attributes, newMode });
  }
}

import { claim } from "../../src/sdk/claims.ts";
import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { sourceArg } from "../../src/sdk/sources.ts";
import { hasAttributes } from "../../src/system/files/disk.ts";
import { SOURCE_NOTE, sourceOf } from "./source-of.ts";
import { isUploaded, type SourceFile, transfer } from "./transfer.ts";

export class FileUploaded extends Asserter({
  summary: "A file has the same content as one beside the script.",
  notes:
    `${SOURCE_NOTE}\n\nThe content is sent only if it differs. Without \`mode\`, a new file takes the source's ` +
    "permissions, less the umask, any set-id bits and write access for others.",
  args: {
    fromFile: sourceArg("file", "The file to upload, relative to the script."),
    toFile: asFile(arg.path("The file on the host. Its folder must exist.")),
    owner: arg.owner(),
    mode: arg.mode(),
  },
  example: { fromFile: "files/motd", toFile: "/etc/motd", mode: "0644" },
}) {
  /** Set if its content must be sent. */
  #outdated: SourceFile | undefined;

  async assert(): Promise<boolean> {
    const { files, accounts } = this.system;
    const { toFile } = this.args;
    const source = (await sourceOf(this, "fromFile", "file")).entries[0] as SourceFile;
    const attributes = await accounts.attributes(this.args);
    const now = files.find(toFile, "file");
    this.#outdated = (await isUploaded(files, toFile, now, source)) ? undefined : source;
    const holds = now !== undefined && !this.#outdated && hasAttributes(now, attributes);
    const content = { isWhole: true, rewrites: this.#outdated !== undefined };
    return claim(this.container, { path: toFile, type: "file", ...content, ...attributes }, holds);
  }

  async rectify(): Promise<void> {
    const { fromFile, toFile } = this.args;
    const attributes = await this.system.accounts.attributes(this.args);
    if (!this.#outdated) return this.system.files.setAttributes(toFile, attributes);
    const upload = { index: 0, file: this.#outdated, to: toFile };
    await transfer(this.container, { kind: "file", name: fromFile }, [upload], attributes);
  }
}

import { Asserter, arg } from "../../src/sdk/index.ts";
import { asFile } from "../../src/sdk/paths.ts";
import { sourceArg } from "../../src/sdk/sources.ts";
import { mannerArgs, mannerFlaw, WholeFile } from "../../src/sdk/whole-file.ts";
import { SOURCE_NOTE, sourceOf } from "./source-of.ts";
import { isUploaded, type SourceFile, transfer } from "./transfer.ts";

export class FileUploaded extends Asserter({
  summary: "A file has the same content as one beside the script.",
  notes:
    `${SOURCE_NOTE}\n\nThe content is sent only if it differs. Without \`mode\`, a new file gets the source's ` +
    "permissions, minus the umask, any set-id bits and write access for others.",
  args: {
    fromFile: sourceArg("file", "The file to upload, relative to the script."),
    toFile: asFile(arg.path("The file on the host. Its folder must exist.")),
    owner: arg.owner(),
    mode: arg.mode(),
    ...mannerArgs,
  },
  rule: mannerFlaw,
  example: { fromFile: "files/motd", toFile: "/etc/motd", mode: "0644" },
}) {
  readonly #whole = new WholeFile(this.container, this.args.toFile, this.args);
  #source!: SourceFile;

  async assert(): Promise<boolean> {
    this.#source = (await sourceOf(this, "fromFile", "file")).entries[0] as SourceFile;
    return this.#whole.holds(({ path, entry }) => isUploaded(this.system.files, path, entry, this.#source));
  }

  async rectify(): Promise<void> {
    const { fromFile, toFile } = this.args;
    const upload = { index: 0, file: this.#source, to: toFile };
    await this.#whole.make((options) =>
      transfer(this.container, { kind: "file", name: fromFile }, [upload], options),
    );
  }
}
